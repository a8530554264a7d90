//! A description of stored data that does not depend on today's types, and its notation.
//!
//! | Notation | Meaning |
//! |---|---|
//! | `name = LAYOUT` | A definition, which any layout may use by its name |
//! | `int`, `float`, `bool`, `text`, `bytes` | A single value |
//! | `{ a: A, b: B }` | A struct |
//! | `< A, B: B >` | An enum, whose variant `A` holds nothing |
//! | `(A, B)`, `[A]`, `map K V`, `?A` | A tuple, a list, a map and an option |
//!
//! Layouts are constants of the program, so a mistake in one is a panic.

use std::collections::{BTreeMap, VecDeque};

pub(super) enum Layout {
    /// A definition, or else a single value.
    Named(&'static str),
    Struct(Vec<(&'static str, Layout)>),
    Enum(Vec<(&'static str, Option<Layout>)>),
    Tuple(Vec<Layout>),
    List(Box<Layout>),
    Map(Box<Layout>, Box<Layout>),
    Optional(Box<Layout>),
}

pub(super) type Definitions = BTreeMap<&'static str, Layout>;

impl Layout {
    pub(super) fn parse(text: &'static str) -> Self {
        Parser::new(text).layout()
    }

    pub(super) fn parse_definitions(text: &'static str) -> Definitions {
        let (mut parser, mut definitions) = (Parser::new(text), Definitions::new());
        while let Some(name) = parser.tokens.pop_front() {
            parser.expect("=");
            definitions.insert(name, parser.layout());
        }
        definitions
    }
}

struct Parser {
    tokens: VecDeque<&'static str>,
}

impl Parser {
    /// A token is a word or one mark. Commas are only for the reader, and `#` starts a line of comment.
    fn new(text: &'static str) -> Self {
        let is_mark = |c: char| "{}<>()[]?:=".contains(c);
        let lines = text.lines().filter(|line| !line.starts_with('#'));
        let mut tokens = VecDeque::new();
        for piece in lines.flat_map(|line| line.split([' ', ','])) {
            for part in piece.split_inclusive(is_mark) {
                let (word, mark) = part.split_at(part.find(is_mark).unwrap_or(part.len()));
                tokens.extend([word, mark].into_iter().filter(|token| !token.is_empty()));
            }
        }
        Self { tokens }
    }

    fn layout(&mut self) -> Layout {
        match self.token() {
            "{" => Layout::Struct(self.until("}", |parser| {
                let field = parser.token();
                parser.expect(":");
                (field, parser.layout())
            })),
            "<" => Layout::Enum(self.until(">", |parser| {
                let variant = parser.token();
                (variant, parser.skip(":").then(|| parser.layout()))
            })),
            "(" => Layout::Tuple(self.until(")", Self::layout)),
            "[" => {
                let item = self.layout();
                self.expect("]");
                Layout::List(item.into())
            }
            "map" => Layout::Map(self.layout().into(), self.layout().into()),
            "?" => Layout::Optional(self.layout().into()),
            name => Layout::Named(name),
        }
    }

    fn until<T>(&mut self, closing: &str, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        let mut items = Vec::new();
        while !self.skip(closing) {
            items.push(item(self));
        }
        items
    }

    fn token(&mut self) -> &'static str {
        self.tokens.pop_front().expect("the layout ends too soon")
    }

    /// Takes the next token if it is `mark`, and says whether it was.
    fn skip(&mut self, mark: &str) -> bool {
        self.tokens.pop_front_if(|token| *token == mark).is_some()
    }

    fn expect(&mut self, mark: &str) {
        assert_eq!(self.token(), mark, "in a layout");
    }
}
