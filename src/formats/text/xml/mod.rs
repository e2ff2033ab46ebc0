//! XML files, and XML held in strings. A row is an element; its attributes and children are its columns.

mod convert;
mod document;
mod entities;
mod framing;
mod infer;
mod options;
mod rows;
mod write;

use std::ops::{ControlFlow, Range};

use arrow::array::ArrayRef;
pub use document::{Document, Kind, Purpose};
pub use write::Writer;

use self::convert::Converter;
use self::framing::{Row, RowTag};
use self::infer::Members;
use self::options::{XmlOptions, no_row_tag, row_tag};
use self::rows::XmlRecords;
use super::charset::Charset;
use super::chunk::Chunk;
use super::faults::Cause;
use super::options::{ReadOptions, single_variant_column};
use super::records::{Columns, Mode, convert_all, malformed_record};
use super::scan::{RecordSink, TextFormat};
use super::split::Framing;
use super::stream::{HEAD, Stream};
use super::strings::SharedText;
use super::survey::{Extent, survey};
use crate::error::Result;
use crate::formats::{Opening, Options};
use crate::types::{Field, Semantics, Type};
use crate::vector::arrays;

pub struct Xml {
    options: XmlOptions,
    row_tag: RowTag,
    columns: Columns,
    /// The column that takes each whole row as a VARIANT.
    whole: Option<usize>,
}

/// What inference has learnt from some rows.
#[derive(Default)]
struct SchemaEvidence {
    members: Members,
    has_malformed: bool,
}

impl Xml {
    pub fn open(opening: &Opening) -> Result<Self> {
        let options = XmlOptions::new(opening.options, opening.detect, opening.semantics)?;
        let name = match (row_tag(opening.options)?, opening.files.first()) {
            (Some(name), _) => name,
            (None, Some(file)) if options.reading.detect => {
                let mut stream = Stream::open(file, Charset::Detected)?;
                stream.read(HEAD)?;
                RowTag::guess(&stream.pending).ok_or_else(no_row_tag)?
            }
            (None, _) => return Err(no_row_tag()),
        };
        let row_tag = RowTag { name, ignores_namespace: options.ignores_namespace };
        let mut xml =
            Self { options, row_tag, columns: Columns { fields: Vec::new(), corrupt: None }, whole: None };
        let (fields, whole) = single_variant_column(opening)?;
        let fields = fields.map_or_else(|| xml.infer_fields(opening), Ok)?;
        xml.columns = Columns::new(fields, &xml.options.reading.corrupt_name)?;
        xml.whole = whole;
        Ok(xml)
    }

    /// A reader of strings that each hold one element, as a struct or a VARIANT.
    pub fn for_strings(ty: &Type, options: &Options, semantics: &Semantics) -> Result<Self> {
        row_tag(options)?;
        let options = XmlOptions::new(options, false, semantics)?;
        let (fields, whole) = match ty {
            Type::Struct(fields) => (fields.to_vec(), None),
            _ => (vec![Field::new("", ty.clone())], Some(0)),
        };
        let columns = Columns::new(fields, &options.reading.corrupt_name)?;
        Ok(Self {
            options,
            row_tag: RowTag { name: String::new(), ignores_namespace: false },
            columns,
            whole,
        })
    }

    pub fn mode(&self) -> Mode {
        self.options.reading.mode
    }

    /// One value of type `ty` for each text.
    pub fn read_strings(&self, texts: &[&str], ty: &Type) -> Result<ArrayRef> {
        let mut end = 0;
        let span = |text: &&str| {
            end += text.len();
            end - text.len()..end
        };
        let spans: Vec<Range<usize>> = texts.iter().map(span).collect();
        SharedText::with(texts.concat(), |text| {
            let records = XmlRecords::new(self, text, &spans, &|_| true);
            let mut columns = convert_all(&records, &self.columns, self.mode())?;
            match ty {
                Type::Struct(_) => arrays::structure(columns, None, texts.len(), &ty.to_arrow()),
                _ => Ok(columns.remove(0)),
            }
        })
    }

    /// The type that Spark infers from one element.
    pub fn infer_string(&self, text: &str) -> Result<Type> {
        let mut evidence = SchemaEvidence::default();
        self.absorb(&mut evidence, text).map_err(|cause| malformed_record(&cause))?;
        Ok(Type::Struct(self.fields_from(evidence).into()))
    }

    fn infer_fields(&self, opening: &Opening) -> Result<Vec<Field>> {
        let absorb = |evidence: &mut SchemaEvidence, chunk: &Chunk| {
            self.spans(&chunk.text).try_for_each(|span| {
                let absorbed = self.absorb(evidence, &chunk.text[span.clone()]);
                absorbed.map_err(|cause| {
                    self.options.reading.advise(Cause::new(span.start, cause)).to_error(chunk)
                })
            })
        };
        let mut all = SchemaEvidence::default();
        for evidence in survey(opening, self, Extent::All, SchemaEvidence::default, absorb)?.findings {
            all.members.merge(evidence.members, &self.options);
            all.has_malformed |= evidence.has_malformed;
        }
        let fields = self.fields_from(all);
        if fields.is_empty() {
            opening
                .context
                .warn(format!("the files have no element <{}> with anything in it", self.row_tag.name));
        }
        Ok(fields)
    }

    fn absorb(&self, evidence: &mut SchemaEvidence, text: &str) -> Result<(), String> {
        match Document::parse(text, Purpose::Record) {
            Ok(document) => {
                let converter = Converter { document: &document, options: &self.options };
                evidence.members.merge(Members::of(document.top(), &converter), &self.options);
            }
            Err(cause) if self.mode() == Mode::FailFast => return Err(cause),
            Err(_) => evidence.has_malformed = true,
        }
        Ok(())
    }

    fn fields_from(&self, evidence: SchemaEvidence) -> Vec<Field> {
        let mut fields = evidence.members.into_fields();
        let name = self.options.reading.corrupt_name.as_str();
        if let Err(position) = fields.binary_search_by(|field| field.name.as_str().cmp(name))
            && evidence.has_malformed
            && self.mode() == Mode::Permissive
        {
            fields.insert(position, Field::new(name, Type::String));
        }
        fields
    }

    /// The places of the rows in a chunk. One that is not closed takes the rest.
    fn spans<'a>(&'a self, text: &'a str) -> impl Iterator<Item = Range<usize>> + 'a {
        self.row_tag.rows(text.as_bytes()).map(|row| match row {
            Row::Whole(span) => span,
            Row::Open(start) => start..text.len(),
        })
    }
}

impl TextFormat for Xml {
    fn framing(&self) -> &dyn Framing {
        &self.row_tag
    }

    fn reading(&self) -> &ReadOptions {
        &self.options.reading
    }

    fn columns(&self) -> &Columns {
        &self.columns
    }

    fn read(&self, sink: &mut RecordSink) -> Result<ControlFlow<()>> {
        let (text, needed) = (sink.chunk.text, sink.needed());
        let spans: Vec<_> = self.spans(text.as_str()).collect();
        for spans in spans.chunks(sink.batch_rows()) {
            if sink.push(&XmlRecords::new(self, text, spans, &|column| needed.contains(&column)))?.is_break()
            {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn count_records(&self, head: &[u8]) -> usize {
        self.row_tag.rows(head).count()
    }

    fn spark_options(&self, _: Option<&str>) -> Result<Options> {
        Ok(Options::from_iter([("rowTag", self.row_tag.name.as_str())]))
    }
}
