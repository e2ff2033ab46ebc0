//! A parsed XML text, as a flat list of nodes in document order.
//!
//! Nothing outside the text is ever read: an external entity or DTD is not fetched.

use std::borrow::Cow;
use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::entities::Entities;

const MAX_DEPTH: usize = 1000;

/// Why a text is not XML.
pub type Malformed = String;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Root,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
}

/// What a text is parsed for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Only the first element counts. It has no comments, and no entities but XML's own five.
    Record,
    /// It must be one whole document. Attributes are in order of name, and declare no namespaces.
    XPath,
}

pub struct Node<'a> {
    pub kind: Kind,
    /// With any prefix.
    pub name: &'a str,
    /// Empty for an element.
    pub value: Cow<'a, str>,
    pub parent: usize,
    /// The position after all that lies in the node. An element's attributes come straight after it.
    pub end: usize,
}

impl<'a> Node<'a> {
    pub fn local_name(&self) -> &'a str {
        self.name.rsplit(':').next().unwrap_or_default()
    }
}

/// The root is at position 0.
pub struct Document<'a> {
    pub nodes: Vec<Node<'a>>,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str, purpose: Purpose) -> Result<Self, Malformed> {
        let root = Node { kind: Kind::Root, name: "", value: "".into(), parent: 0, end: 0 };
        let mut parser =
            Parser { text, purpose, nodes: vec![root], open: vec![0], entities: Entities::default() };
        parser.run()?;
        parser.nodes[0].end = parser.nodes.len();
        let document = Self { nodes: parser.nodes };
        match document.elements(0).count() {
            1 => Ok(document),
            0 => Err("there is no element".to_owned()),
            _ => Err("there is more than one outermost element".to_owned()),
        }
    }

    /// The outermost element.
    pub fn top(&self) -> usize {
        self.elements(0).next().expect("a document has one")
    }

    pub fn attributes(&self, node: usize) -> Range<usize> {
        let inside = &self.nodes[node + 1..self.nodes[node].end];
        node + 1..node + 1 + inside.iter().take_while(|inner| inner.kind == Kind::Attribute).count()
    }

    pub fn children(&self, node: usize) -> impl Iterator<Item = usize> {
        let within = move |child: usize| Some(child).filter(|&child| child < self.nodes[node].end);
        std::iter::successors(within(self.attributes(node).end), move |&child| within(self.nodes[child].end))
    }

    pub fn elements(&self, node: usize) -> impl Iterator<Item = usize> {
        self.children(node).filter(|&child| self.nodes[child].kind == Kind::Element)
    }

    /// A node's own value, or all the text inside an element.
    pub fn text(&self, node: usize) -> Cow<'_, str> {
        if !matches!(self.nodes[node].kind, Kind::Root | Kind::Element) {
            return Cow::Borrowed(&self.nodes[node].value);
        }
        let texts = self.nodes[node..self.nodes[node].end].iter().filter(|inner| inner.kind == Kind::Text);
        texts.fold(Cow::Borrowed(""), |all, inner| all + &*inner.value)
    }
}

struct Parser<'a> {
    text: &'a str,
    purpose: Purpose,
    nodes: Vec<Node<'a>>,
    /// The root, and the elements that are not closed yet.
    open: Vec<usize>,
    entities: Entities<'a>,
}

impl<'a> Parser<'a> {
    fn run(&mut self) -> Result<(), Malformed> {
        let mut reader = Reader::from_str(self.text);
        let keeps_all = self.purpose == Purpose::XPath;
        loop {
            match reader.read_event().map_err(|error| error.to_string())? {
                Event::Start(tag) => self.open(&tag)?,
                Event::Empty(tag) => self.open(&tag).map(|()| self.close())?,
                Event::End(_) => self.close(),
                Event::Text(text) => self.add_text(with_newlines(self.slice(&text)))?,
                Event::CData(text) => self.add_text(with_newlines(self.slice(&text)))?,
                Event::GeneralRef(name) => {
                    let mut text = String::new();
                    self.entities.expand(self.slice(&name), &mut text)?;
                    self.add_text(text.into())?;
                }
                Event::Comment(text) if keeps_all => self.add(Kind::Comment, "", self.slice(&text).into()),
                Event::PI(instruction) if keeps_all => {
                    let content = self.slice(instruction.content()).trim_ascii_start();
                    self.add(Kind::Instruction, self.slice(instruction.target()), content.into());
                }
                Event::DocType(declarations) if keeps_all => self.entities.declare(self.slice(&declarations)),
                Event::Eof if self.open.len() > 1 => {
                    return Err(format!("<{}> is not closed", self.nodes[self.parent()].name));
                }
                Event::Eof => return Ok(()),
                _ => {}
            }
            if !keeps_all && self.open.len() == 1 && self.nodes.len() > 1 {
                return Ok(());
            }
        }
    }

    /// The part of the text that an event borrowed, for as long as the text lasts.
    fn slice(&self, part: &str) -> &'a str {
        let start = part.as_ptr().addr().wrapping_sub(self.text.as_ptr().addr());
        self.text.get(start..start.wrapping_add(part.len())).unwrap_or_default()
    }

    fn parent(&self) -> usize {
        self.open[self.open.len() - 1]
    }

    fn add(&mut self, kind: Kind, name: &'a str, value: Cow<'a, str>) {
        self.nodes.push(Node { kind, name, value, parent: self.parent(), end: self.nodes.len() + 1 });
    }

    fn add_text(&mut self, text: Cow<'a, str>) -> Result<(), Malformed> {
        let parent = self.parent();
        match self.nodes.last_mut() {
            _ if parent == 0 && text.trim_ascii().is_empty() => {}
            _ if parent == 0 => return Err("there is text outside the outermost element".to_owned()),
            Some(last) if last.kind == Kind::Text && last.parent == parent => {
                last.value.to_mut().push_str(&text)
            }
            _ => self.add(Kind::Text, "", text),
        }
        Ok(())
    }

    fn open(&mut self, tag: &BytesStart<'_>) -> Result<(), Malformed> {
        if self.open.len() > MAX_DEPTH {
            return Err(format!("elements are nested more than {MAX_DEPTH} deep"));
        }
        let name = self.slice(tag.name().0);
        if !is_name(name) {
            return Err(format!("{name:?} is not a name"));
        }
        let element = self.nodes.len();
        self.add(Kind::Element, name, "".into());
        self.open.push(element);
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| error.to_string())?;
            let name = self.slice(attribute.key.0);
            if self.purpose == Purpose::Record || name != "xmlns" && !name.starts_with("xmlns:") {
                let value = self.entities.attribute(self.slice(&attribute.value))?;
                self.add(Kind::Attribute, name, value);
            }
        }
        if self.purpose == Purpose::XPath {
            self.nodes[element + 1..].sort_by_key(|attribute| attribute.name);
            self.nodes
                .iter_mut()
                .enumerate()
                .skip(element + 1)
                .for_each(|(position, attribute)| attribute.end = position + 1);
        }
        Ok(())
    }

    /// The reader has checked that the end tag matches.
    fn close(&mut self) {
        if let Some(element) = self.open.pop_if(|element| *element > 0) {
            self.nodes[element].end = self.nodes.len();
        }
    }
}

pub fn is_name(name: &str) -> bool {
    let starts = |character: char| character.is_alphabetic() || matches!(character, '_' | ':');
    name.starts_with(starts)
        && name.chars().all(|character| {
            !character.is_ascii() || starts(character) || matches!(character, '0'..='9' | '-' | '.')
        })
}

/// XML reads every line end as `\n`.
fn with_newlines(text: &str) -> Cow<'_, str> {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() }
}
