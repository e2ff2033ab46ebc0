//! JSON Lines, JSON documents, and JSON held in strings.

mod convert;
mod framing;
mod infer;
mod node;
mod options;
mod rows;
mod tape;
mod variant;
mod write;

use std::ops::ControlFlow;

use arrow::array::ArrayRef;
pub use framing::looks_like_json;
pub(super) use infer::{exact_decimal, widen};
pub use node::{Document, Node};
pub use tape::{Kind, Syntax, Tape};
pub use variant::to_variant;
pub use write::{Writer, write_node};

use self::convert::Converter;
use self::framing::Layout;
use self::infer::Shape;
use self::options::JsonOptions;
use self::rows::{JsonRecords, ParsedRecords};
use super::chunk::Chunk;
use super::faults::{Cause, Fault, FaultKind, excerpt};
use super::lines::LineEnds;
use super::options::{ReadOptions, single_variant_column};
use super::records::{Columns, Mode, convert_all, malformed_record};
use super::scan::{RecordSink, TextFormat};
use super::split::Framing;
use super::strings::SharedText;
use super::survey::{Extent, first_file, no_columns, survey};
use crate::error::Result;
use crate::formats::{Opening, Options};
use crate::types::{Field, Semantics, Type};
use crate::vector::arrays;

pub struct Json {
    options: JsonOptions,
    columns: Columns,
}

/// What inference has learnt from some records.
#[derive(Default)]
struct SchemaEvidence {
    shape: Shape,
    has_malformed: bool,
    open_arrays: isize,
}

/// Few enough that their tokens stay in the fastest cache.
const INFERENCE_ROWS: usize = 64;

impl Json {
    pub fn open(opening: &Opening) -> Result<Self> {
        let mut json = Self::new(JsonOptions::new(opening.options, opening.detect, opening.semantics)?);
        if json.reading().detect && opening.options.get("multiLine").is_none() {
            let layout =
                first_file(opening, &json, |stream| Ok(Layout::detect(stream, json.options.syntax)))?;
            json.options.layout = layout.unwrap_or(Layout::Objects);
        }
        let (fields, whole) = single_variant_column(opening)?;
        json.options.whole = whole;
        match fields {
            Some(fields) => json.columns = Columns::new(fields, &json.reading().corrupt_name)?,
            None => json.columns = json.infer_columns(opening)?,
        }
        Ok(json)
    }

    /// A reader of strings that each hold one value of type `ty`.
    pub fn for_strings(ty: &Type, options: &Options, semantics: &Semantics) -> Result<Self> {
        let mut json = Self::new(JsonOptions::new(options, false, semantics)?);
        json.options.keeps_source = false;
        if let Type::Struct(fields) = ty {
            json.columns = Columns::new(fields.to_vec(), &json.reading().corrupt_name)?;
        }
        Ok(json)
    }

    fn new(options: JsonOptions) -> Self {
        Self { options, columns: Columns { fields: Vec::new(), corrupt: None } }
    }

    pub fn mode(&self) -> Mode {
        self.reading().mode
    }

    /// Every record is looked at, since a member that a sample lacks would be lost without a word.
    fn infer_columns(&self, opening: &Opening) -> Result<Columns> {
        let absorb = |findings: &mut SchemaEvidence, chunk: &Chunk| {
            let mut absorb_batch = |parsed: &ParsedRecords| {
                let rows = JsonRecords::new(self, chunk.text, parsed, &[]);
                if let (Some(row), Mode::FailFast) = (parsed.broken.first(), self.mode()) {
                    return Err(self.reading().advise(rows.explain_broken(*row as usize)).to_error(chunk));
                }
                rows.objects().for_each(|object| findings.shape.absorb(object, &self.options));
                findings.has_malformed |= parsed.broken.len() > parsed.void_records;
                findings.open_arrays += parsed.open_arrays;
                Ok(ControlFlow::Continue(()))
            };
            framing::each_batch(chunk, &self.options, INFERENCE_ROWS, &mut absorb_batch).map(drop)
        };
        let mut all = SchemaEvidence::default();
        for findings in survey(opening, self, Extent::All, SchemaEvidence::default, absorb)?.findings {
            all.shape.merge(findings.shape);
            all.has_malformed |= findings.has_malformed;
            all.open_arrays += findings.open_arrays;
        }
        if let ([file], true) = (opening.files, all.open_arrays != 0 && self.mode() == Mode::FailFast) {
            return Err(file.damaged("its array is not closed, so the file may have been cut short"));
        }
        if let Some((kept, ignored)) = all.shape.respelt_name() {
            opening.context.warn(format!(
                "the members named {} are not read, since earlier records spell that name {}",
                excerpt(ignored),
                excerpt(kept),
            ));
        }
        let mut fields = match all.shape.into_type(&self.options) {
            Some(Type::Struct(fields)) => fields.to_vec(),
            _ => Vec::new(),
        };
        let name = self.reading().corrupt_name.as_str();
        let position = fields.binary_search_by(|field| (*field.name).cmp(name));
        let corrupt = match position {
            Ok(position) => Some(position)
                .filter(|&position| fields[position].ty == Type::String && !self.reading().detect),
            Err(position) if all.has_malformed && self.mode() == Mode::Permissive => {
                fields.insert(position, Field::new(name, Type::String));
                Some(position)
            }
            Err(_) => None,
        };
        if fields.is_empty() && self.reading().detect {
            return Err(no_columns(opening));
        }
        Ok(Columns { fields, corrupt })
    }

    /// One value of type `ty` for each text. A blank text gives NULL.
    pub fn read_strings(&self, texts: &[&str], ty: &Type) -> Result<ArrayRef> {
        let mut parsed = ParsedRecords::default();
        let mut all = texts.concat();
        let mut start = 0;
        for text in texts {
            parsed.add_value(&all.as_bytes()[..start + text.len()], start, self.options.syntax, ty);
            start += text.len();
        }
        // Numbers are read eight bytes at a time where there are that many.
        all.push_str("        ");
        SharedText::with(all, |text| {
            let rows = JsonRecords::new(self, text, &parsed, &self.columns.data().collect::<Vec<_>>());
            if matches!(ty, Type::Struct(_)) {
                let members = convert_all(&rows, &self.columns, self.mode())?;
                return arrays::structure(members, parsed.blanks(), texts.len(), &ty.to_arrow());
            }
            let converted = Converter::new(text, &parsed.tape, &self.options).root(&parsed.values, ty)?;
            match (parsed.broken.first(), converted.bad.first(), self.mode()) {
                (Some(&row), _, Mode::FailFast) => {
                    Err(malformed_record(&rows.explain_broken(row as usize).message))
                }
                (_, Some(_), Mode::FailFast) => {
                    Err(malformed_record(&format!("a value is not a valid {ty}")))
                }
                _ => Ok(converted.array),
            }
        })
    }

    /// The type that Spark infers from one value.
    pub fn infer_string(&self, text: &str) -> Result<Type> {
        let mut tape = Tape::default();
        let mut shape = Shape::default();
        if !text.trim_ascii().is_empty() {
            tape.parse(text.as_bytes(), 0, self.options.syntax)
                .map_err(|invalid| malformed_record(invalid.reason))?;
            shape.absorb(Document::new(text, &tape).node(0), &self.options);
        }
        Ok(shape.into_root_type(&self.options))
    }
}

impl Framing for Json {
    fn line_ends(&self) -> Option<LineEnds> {
        if let Layout::Lines(line_ends) = self.options.layout { Some(line_ends) } else { None }
    }

    fn whole_records(&self, text: &[u8]) -> Option<usize> {
        self.options.layout.whole_records(text, self.options.syntax)
    }
}

impl TextFormat for Json {
    fn framing(&self) -> &dyn Framing {
        self
    }

    fn reading(&self) -> &ReadOptions {
        &self.options.reading
    }

    fn columns(&self) -> &Columns {
        &self.columns
    }

    fn read(&self, sink: &mut RecordSink) -> Result<ControlFlow<()>> {
        let chunk = sink.chunk;
        let needed: Vec<_> = self.columns.data().filter(|column| sink.needed().contains(column)).collect();
        framing::each_batch(chunk, &self.options, sink.batch_rows(), &mut |parsed| {
            if let Some(&at) = parsed.ignored.first() {
                let cause = Cause::new(at, "more text follows the first value")
                    .with_hint("each record needs a line of its own, unless multiLine is 'true' and they are in one array");
                sink.report(Fault { kind: FaultKind::Ignored, count: parsed.ignored.len(), cause }, false)?;
            }
            sink.push(&JsonRecords::new(self, chunk.text, parsed, &needed))
        })
    }

    /// Never `multiLine`, with which Spark would stop at a file's first value.
    fn spark_options(&self, encoding: Option<&str>) -> Result<Options> {
        let mut options = Options::from_iter([("allowComments", self.options.syntax.comments.to_string())]);
        // Spark looks for line ends by itself only in UTF-8.
        if encoding.is_some() {
            options.set("lineSep", "\n");
        }
        Ok(options)
    }

    fn count_records(&self, head: &[u8]) -> usize {
        match self.options.layout {
            Layout::Lines(_) => memchr::memchr_iter(b'\n', head).count(),
            _ => framing::object_ends(head, self.options.syntax).count(),
        }
    }
}
