//! The files that users bring, through the command line.
