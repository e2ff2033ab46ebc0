//! Chooses the types of the columns of a file that was opened without options.
//!
//! Every value rules out the spellings that it does not fit, and the first one left is taken.
//! Where two are left that read the values differently, the column stays text and a warning says why.

use std::ops::ControlFlow;

use super::Csv;
use super::header::Expected;
use super::index::FieldIndex;
use super::options::CsvOptions;
use super::spelling::{Numerals, Spelling, marks_missing};
use crate::error::Result;
use crate::formats::Opening;
use crate::formats::text::chunk::{Chunk, Place};
use crate::formats::text::faults::excerpt;
use crate::formats::text::numbers;
use crate::formats::text::options::WHERE_OPTIONS_GO;
use crate::formats::text::survey::{Extent, survey};
use crate::types::Type;
use crate::types::time::Pattern;
use crate::vector::BATCH_ROWS;

/// Patterns that put the day first are directly followed by their month-first twins.
const DATES: [&str; 13] = [
    "d/M/yyyy",
    "M/d/yyyy",
    "d-M-yyyy",
    "M-d-yyyy",
    "d.M.yyyy",
    "yyyy/M/d",
    "yyyy-M-d",
    "yyyy.M.d",
    "d MMM yyyy",
    "d-MMM-yyyy",
    "MMM d, yyyy",
    "d MMMM yyyy",
    "MMMM d, yyyy",
];
const TIMES: [&str; 2] = ["[ H:mm[:ss[.SSSSSS]]]", "[ h:mm[:ss] a]"];

/// One bit for each of [`Candidates::all`].
type Set = u64;

struct Candidate {
    spelling: Spelling,
    pattern: String,
}

/// The spellings that a column may have, the preferred first.
pub struct Candidates<'a> {
    options: &'a CsvOptions,
    all: Vec<Candidate>,
    /// Those that any small whole number fits.
    numbers: Set,
}

impl<'a> Candidates<'a> {
    pub fn new(options: &'a CsvOptions) -> Result<Self> {
        let formats = &options.formats;
        let candidate = |ty, numerals| Candidate {
            spelling: Spelling { detected: Some(numerals), ..Spelling::new(ty, formats) },
            pattern: String::new(),
        };
        let plain = [
            Type::Int,
            Type::BigInt,
            Type::decimal(38, 0),
            Type::Double,
            Type::Boolean,
            Type::Date,
            Type::Timestamp,
        ];
        let mut all: Vec<_> = plain.into_iter().map(|ty| candidate(ty, Numerals::Plain)).collect();
        for numerals in [Numerals::Point, Numerals::Comma] {
            all.extend([Type::BigInt, Type::Double].map(|ty| candidate(ty, numerals)));
        }
        // A format that is given settles how the file writes its dates.
        if formats.date.is_none() && formats.timestamp.is_none() {
            for (time, date) in [""].iter().chain(&TIMES).flat_map(|time| DATES.map(|date| (time, date))) {
                let mut dated =
                    candidate(if time.is_empty() { Type::Date } else { Type::Timestamp }, Numerals::Plain);
                dated.pattern = format!("{date}{time}");
                let formats = &mut dated.spelling.formats;
                *(if time.is_empty() { &mut formats.date } else { &mut formats.timestamp }) =
                    Some(Pattern::for_parsing(&dated.pattern)?);
                all.push(dated);
            }
        }
        let mut candidates = Self { options, all, numbers: 0 };
        candidates.numbers = candidates.those(|spelling| spelling.ty.is_numeric());
        Ok(candidates)
    }

    pub fn is_blank(&self, text: &str) -> bool {
        text.is_empty() || text == self.options.null || marks_missing(text)
    }

    /// Whether a text is a number, a date or a boolean, or a code made of digits.
    pub fn is_value(&self, text: &str) -> bool {
        is_digits(text) || self.fitting(self.those(|_| true), text) != 0
    }

    fn those(&self, test: impl Fn(&Spelling) -> bool) -> Set {
        (0..).zip(&self.all).map(|(bit, candidate)| Set::from(test(&candidate.spelling)) << bit).sum()
    }

    fn first(&self, set: Set) -> Option<&Candidate> {
        self.all.get(set.trailing_zeros() as usize)
    }

    /// Those of `among` that read `text`.
    fn fitting(&self, mut among: Set, text: &str) -> Set {
        let mut fitting = 0;
        while let Some(Candidate { spelling, .. }) = self.first(among) {
            let fits = match spelling.ty {
                Type::Int => spelling.integer(text).is_some_and(|value| i32::try_from(value).is_ok()),
                Type::BigInt => spelling.integer(text).is_some(),
                Type::Decimal(to) => spelling.decimal(text, to).is_some(),
                Type::Double => spelling.double(text, self.options).is_some(),
                Type::Boolean => spelling.boolean(text).is_some(),
                Type::Date => spelling.date(text).is_some(),
                _ => spelling.timestamp(text).is_some(),
            };
            fitting |= Set::from(fits) << among.trailing_zeros();
            among &= among - 1;
        }
        fitting
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Such as `3/14/98`.
fn is_short_date(text: &str) -> bool {
    text.split('/').count() == 3 && text.split('/').all(|part| is_digits(part) && part.len() <= 2)
}

/// A value and where it was seen.
#[derive(Clone)]
struct Witness {
    value: String,
    place: Place,
}

/// What the values of one column have shown.
#[derive(Clone)]
struct Evidence {
    left: Set,
    /// How many values there are, up to the point where the column was seen to be text.
    count: usize,
    /// How many of those are text, even taken by themselves.
    texts: usize,
    first_text: Option<Witness>,
    /// The last value that ruled anything out.
    decisive: Option<Witness>,
}

/// After this many texts, a morsel's other values no longer matter.
const ENOUGH_TEXTS: usize = 20;

impl Evidence {
    fn absorb(&mut self, candidates: &Candidates, chunk: &Chunk, index: &FieldIndex, field: usize) {
        let mut scratch = Vec::new();
        let bytes = chunk.text.as_bytes();
        for span in index.records.iter().copied().filter_map(index.locator(field)) {
            if self.texts >= ENOUGH_TEXTS {
                return;
            }
            let is_small = span.len() < 10
                && (span.len() == 1
                    || bytes.get(span.start).is_some_and(|first| (b'1'..=b'9').contains(first)))
                && numbers::integer(bytes, span.clone()).is_some();
            if is_small && self.left & !candidates.numbers == 0 {
                self.count += 1;
                continue;
            }
            let value = candidates.options.value(&chunk.text[span.clone()], &mut scratch);
            let Some(value) = value.filter(|value| !candidates.is_blank(value)) else { continue };
            let witness = || Witness { value: value.to_owned(), place: chunk.place(span.start) };
            let left = candidates.fitting(self.left, value);
            if left != self.left {
                (self.left, self.decisive) = (left, Some(witness()));
            }
            self.count += 1;
            if left == 0 && !candidates.is_value(value) {
                self.texts += 1;
                self.first_text.get_or_insert_with(witness);
            }
        }
    }

    fn merge(&mut self, later: Self) {
        if self.left & later.left != self.left {
            (self.left, self.decisive) = (self.left & later.left, later.decisive);
        }
        self.count += later.count;
        self.texts += later.texts;
        self.first_text = self.first_text.take().or(later.first_text);
    }
}

struct SampleEvidence {
    columns: Vec<Evidence>,
    /// Set if the last row seems to sum up the others.
    totals: Option<Witness>,
}

impl SampleEvidence {
    fn absorb(&mut self, candidates: &Candidates, chunk: &Chunk, index: &FieldIndex) {
        for (field, column) in self.columns.iter_mut().enumerate() {
            column.absorb(candidates, chunk, index, field);
        }
        let Some(&last) = index.records.last() else { return };
        let label = index
            .cells(&candidates.options.dialect, &chunk.text, last)
            .into_iter()
            .find(|cell| !cell.is_empty());
        let is_total = |label: &String| {
            let label = label.trim_end_matches(':');
            ["total", "totals", "grand total", "sum"].iter().any(|word| word.eq_ignore_ascii_case(label))
        };
        self.totals =
            label.filter(is_total).map(|value| Witness { value, place: chunk.place(index.line(last).start) });
    }
}

/// The spelling of each column, less the empty, nameless ones at the end.
pub fn spellings(opening: &Opening, csv: &Csv, names: &[String]) -> Result<Vec<Spelling>> {
    let candidates = Candidates::new(&csv.options)?;
    let verdict = match csv.options.infers_schema {
        Some(false) => return Ok(vec![Spelling::new(Type::String, &csv.options.formats); names.len()]),
        Some(true) => Verdict::reach(opening, csv, &candidates, names, Extent::All)?,
        None => match Verdict::reach(opening, csv, &candidates, names, Extent::Sample)? {
            Verdict { is_ambiguous: true, extent: Extent::Sample, .. } => {
                Verdict::reach(opening, csv, &candidates, names, Extent::All)?
            }
            verdict => verdict,
        },
    };
    verdict.warnings.into_iter().for_each(|warning| opening.context.warn(warning));
    Ok(verdict.spellings)
}

struct Verdict {
    spellings: Vec<Spelling>,
    warnings: Vec<String>,
    /// Whether more values might settle a column that these do not.
    is_ambiguous: bool,
    extent: Extent,
}

impl Verdict {
    fn reach(
        opening: &Opening,
        csv: &Csv,
        candidates: &Candidates,
        names: &[String],
        extent: Extent,
    ) -> Result<Self> {
        let unseen = Evidence {
            left: candidates.those(|_| true),
            count: 0,
            texts: 0,
            first_text: None,
            decisive: None,
        };
        let start = || SampleEvidence { columns: vec![unseen.clone(); names.len()], totals: None };
        let survey = survey(opening, csv, extent, start, |findings, chunk| {
            let mut absorb = |index: &FieldIndex| {
                findings.absorb(candidates, chunk, index);
                Ok(ControlFlow::Continue(()))
            };
            csv.each_batch(&chunk.text, BATCH_ROWS, &mut absorb).map(drop)
        })?;
        let SampleEvidence { mut columns, mut totals } = start();
        for findings in survey.findings {
            columns.iter_mut().zip(findings.columns).for_each(|(column, later)| column.merge(later));
            totals = findings.totals;
        }
        let is_nameless = |position: usize| matches!(&csv.expected, Expected::SameAsFirst(cells) if cells[position].trim().is_empty());
        while columns.len() > 1 && columns[columns.len() - 1].count == 0 && is_nameless(columns.len() - 1) {
            columns.pop();
        }

        let mut verdict =
            Self { spellings: Vec::new(), warnings: Vec::new(), is_ambiguous: false, extent: survey.extent };
        let decimal_comma =
            csv.options.formats.decimal_comma.or_else(|| shows_decimal_comma(&columns, candidates));
        for (column, name) in columns.iter().zip(names) {
            let spelling = verdict.choose(column, name, candidates, decimal_comma);
            verdict
                .spellings
                .push(spelling.unwrap_or_else(|| Spelling::new(Type::String, &csv.options.formats)));
        }
        if let Some(Witness { value, place }) = totals.filter(|_| survey.extent == Extent::All) {
            let label = excerpt(&value);
            verdict.warnings.push(format!(
                "the row {label} at {place} is read as data, though it looks like a totals row"
            ));
        }
        Ok(verdict)
    }

    /// Gives `None` for text.
    fn choose(
        &mut self,
        column: &Evidence,
        name: &str,
        candidates: &Candidates,
        decimal_comma: Option<bool>,
    ) -> Option<Spelling> {
        let witness = column.first_text.as_ref().or(column.decisive.as_ref())?;
        let mut warn = |outcome: &str, problem: &str, remedy: &str| {
            let value = excerpt(&witness.value);
            let place = &witness.place;
            self.warnings.push(format!(
                "column `{name}` is read as {outcome}: {value} at {place} {problem}; {remedy}"
            ));
        };
        let Some(best) = candidates.first(column.left) else {
            if column.texts * 2 <= column.count && column.texts < ENOUGH_TEXTS && !is_digits(&witness.value) {
                let remedy = &format!("if it marks a missing value, set nullValue {WHERE_OPTIONS_GO}");
                warn("text", "is unlike the other values", remedy);
            } else if let number = witness.value.trim_matches(['$', '€', '£', '¥', '%', ' ', '\u{A0}'])
                && number != witness.value
                && candidates.fitting(candidates.numbers, number) != 0
            {
                warn("text", "has a currency or percent sign", "`to_number` or `replace` can take it off");
            } else if is_short_date(&witness.value) {
                let remedy = &format!(
                    "if it is after 1999, set dateFormat to 'd/M/yy' or 'M/d/yy' {WHERE_OPTIONS_GO}"
                );
                warn("text", "has no century", remedy);
            }
            return None;
        };
        let twin = candidates
            .first(column.left & (column.left - 1))
            .filter(|next| next.pattern.starts_with("M/") || next.pattern.starts_with("M-"));
        if let Some(twin) = twin.filter(|_| best.pattern.starts_with('d')) {
            let key = if best.spelling.ty == Type::Date { "dateFormat" } else { "timestampFormat" };
            let remedy = format!("set {key} to '{}' or '{}' {WHERE_OPTIONS_GO}", best.pattern, twin.pattern);
            warn("text", "is ambiguous, with either the day or the month first", &remedy);
            self.is_ambiguous = true;
            return None;
        }
        let mut best = &best.spelling;
        let with_comma =
            candidates.first(column.left & candidates.those(|other| other.detected == Some(Numerals::Comma)));
        if let Some(with_comma) =
            with_comma.filter(|_| has_marks(best) && best.detected != Some(Numerals::Comma))
        {
            let separator = &candidates.options.dialect.separator;
            let is_plain = best.detected == Some(Numerals::Plain);
            let remedy = &format!(
                "set locale 'en' for a decimal point or 'de' for a decimal comma {WHERE_OPTIONS_GO}"
            );
            match decimal_comma {
                Some(true) => best = &with_comma.spelling,
                Some(false) => {}
                None if is_plain && separator != ";" => {}
                None if separator == "," => warn("numbers with thousands commas", "is ambiguous", remedy),
                None => {
                    warn("text", "is ambiguous, with either thousands or a fraction", remedy);
                    self.is_ambiguous = true;
                    return None;
                }
            }
        }
        // Rows that were not looked at may well hold larger numbers.
        let is_tight = best.ty == Type::Int && self.extent == Extent::Sample;
        Some(Spelling { ty: if is_tight { Type::BigInt } else { best.ty.clone() }, ..best.clone() })
    }
}

/// Whether a column that needs this spelling has points or commas in its numbers.
fn has_marks(spelling: &Spelling) -> bool {
    spelling.ty == Type::Double || spelling.detected != Some(Numerals::Plain)
}

/// How the file writes fractions, if the columns that leave no doubt agree.
fn shows_decimal_comma(columns: &[Evidence], candidates: &Candidates) -> Option<bool> {
    let with_comma = candidates.those(|spelling| spelling.detected == Some(Numerals::Comma));
    let numbers = || columns.iter().map(|column| column.left & candidates.numbers).filter(|&left| left != 0);
    let point = numbers().any(|left| left & with_comma == 0);
    let comma = numbers().any(|left| left & !with_comma == 0);
    (point != comma).then_some(comma)
}
