//! The vocabulary of Iapetus.
