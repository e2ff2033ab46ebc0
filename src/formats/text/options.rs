//! The options for reading that the text formats have in common.

use std::num::NonZeroU32;

use super::charset::Charset;
use super::faults::Cause;
use super::records::Mode;
use super::split::SplitOptions;
use crate::error::{Class, Error, Result};
use crate::formats::{Opening, Options};
use crate::types::{Field, Type};

#[derive(Debug, Clone)]
pub struct ReadOptions {
    pub input: SplitOptions,
    pub mode: Mode,
    pub corrupt_name: String,
    /// Work out whatever the options leave open, and let nothing be misread in silence.
    pub detect: bool,
}

/// Small enough that a morsel's text is still in the cache when its columns are converted.
const MORSEL_BYTES: usize = 1 << 20;

impl ReadOptions {
    pub fn new(options: &Options, detect: bool) -> Result<Self> {
        let detect = options.flag("detect")?.unwrap_or(detect);
        let charset = Charset::from_options(options)?;
        let morsel_bytes = options.parse_with("morselBytes", "between 1 and 67108864", |text| {
            text.parse().ok().map(|bytes: NonZeroU32| bytes.get() as usize).filter(|&bytes| bytes <= 64 << 20)
        })?;
        // Inference looks at every record, whatever share of them was asked for.
        options.number::<f64>("samplingRatio")?;
        Ok(Self {
            input: SplitOptions {
                charset: charset.unwrap_or(if detect { Charset::Detected } else { Charset::Utf8 }),
                morsel_bytes: morsel_bytes.unwrap_or(MORSEL_BYTES),
            },
            mode: Mode::from_options(options)?.unwrap_or(if detect {
                Mode::FailFast
            } else {
                Mode::Permissive
            }),
            corrupt_name: options.get("columnNameOfCorruptRecord").unwrap_or("_corrupt_record").to_owned(),
            detect,
        })
    }

    /// Tells someone who has given no options how to give the one that a hint names.
    pub fn advise(&self, mut cause: Cause) -> Cause {
        if self.detect {
            let hint = cause.hint.as_deref().unwrap_or("to skip such rows, set mode 'DROPMALFORMED'");
            cause.hint = Some(format!("{hint} {WHERE_OPTIONS_GO}"));
        }
        cause
    }
}

/// Reads `singleVariantColumn`. Gives the columns, unless they are to be inferred, and the one that takes whole records.
pub fn single_variant_column(opening: &Opening) -> Result<(Option<Vec<Field>>, Option<usize>)> {
    let declared = opening.fields.map(<[Field]>::to_vec);
    let Some(name) = opening.options.get("singleVariantColumn") else { return Ok((declared, None)) };
    let whole = Field::new(name, Type::Variant);
    let fields = declared.unwrap_or_else(|| vec![whole.clone()]);
    let corrupt_name = opening.options.get("columnNameOfCorruptRecord").unwrap_or("_corrupt_record");
    if !fields.iter().all(|field| *field == whole || field.name == corrupt_name) {
        let message = format!("with `singleVariantColumn`, the one column is `{name}` VARIANT");
        return Err(Error::new(Class::INVALID_SINGLE_VARIANT_COLUMN, message));
    }
    let position = fields.iter().position(|field| *field == whole);
    Ok((Some(fields), position))
}

pub const WHERE_OPTIONS_GO: &str = "(with --option, or in a view with OPTIONS (path '…', detect 'true', …))";
