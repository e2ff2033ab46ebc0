//! An approximate histogram, after Ben-Haim and Tom-Tov, "A Streaming Parallel Decision Tree Algorithm".

use arrow::array::{Array, ArrayRef};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::DataType;

use super::doubles::{from_doubles, require_measurable, to_doubles};
use super::gather::{Gathering, Items, empty_as_null, gathering, tuples};
use crate::error::Result;
use crate::functions::collection::checks::constant_within;
use crate::functions::collection::lists::Lists;
use crate::functions::{Body, Function, Properties};
use crate::types::{Field, Type};
use crate::vector::arrays;

pub const FUNCTIONS: &[Function] = &[Function {
    names: &["histogram_numeric"],
    usage: "histogram_numeric(expr, bins)",
    doc: "An approximate histogram: the centre `x` and the height `y` of bins of uneven width.",
    example: (
        "SELECT histogram_numeric(v, 2) FROM VALUES (1), (3), (40) AS t(v)",
        r#"[{"x":2,"y":2.0},{"x":40,"y":1.0}]"#,
    ),
    properties: Properties::MAYBE_NULL,
    body: Body::Aggregate(|call| {
        call.expect_count(2..=2)?;
        let input = require_measurable(call, 0)?;
        call.coerce(1, &Type::Int)?;
        let bins = constant_within(call, 1, 2..=i32::MAX.into())?;
        let bin = Type::Struct([Field::new("x", input.clone()), Field::new("y", Type::Double)].into());
        let histogram = Histogram { input, bins, bin: bin.to_arrow() };
        Ok(gathering(call, Type::array(bin), histogram)?.following_order())
    }),
}];

/// Its items are bins: a centre and a height.
struct Histogram {
    input: Type,
    bins: usize,
    bin: DataType,
}

#[derive(Clone, Copy)]
struct Bin {
    centre: f64,
    height: f64,
}

fn to_items(centres: Vec<f64>, heights: Vec<f64>) -> ArrayRef {
    tuples([centres, heights].map(|column| arrays::from_native(column, None, &DataType::Float64)).into())
}

impl Histogram {
    /// Adds `new` to the sorted `bins`, and joins the two closest if that makes one too many.
    fn insert(&self, bins: &mut Vec<Bin>, new: Bin) {
        match bins.binary_search_by(|bin| bin.centre.total_cmp(&new.centre)) {
            Ok(same) => bins[same].height += new.height,
            Err(place) => bins.insert(place, new),
        }
        let gap = |left: usize| bins[left + 1].centre - bins[left].centre;
        if bins.len() > self.bins
            && let Some(left) = (0..self.bins).min_by(|&a, &b| gap(a).total_cmp(&gap(b)))
        {
            let (b, a) = (bins.remove(left + 1), bins[left]);
            let height = a.height + b.height;
            bins[left] =
                Bin { centre: a.centre * (a.height / height) + b.centre / height * b.height, height };
        }
    }
}

impl Gathering for Histogram {
    fn select(&self, args: &[ArrayRef], groups: &[u32]) -> Result<Items> {
        let items = to_items(to_doubles(&args[0], &self.input), vec![1.0; groups.len()]);
        Items::except(arrays::nulls(&args[0]), &items, groups)
    }

    fn shrinks(&self) -> bool {
        true
    }

    fn shrink(&self, lists: Lists) -> Result<Lists> {
        let [centres, heights] = [0, 1].map(|member| arrays::native::<f64>(lists.member(member)));
        let (mut all, mut bins, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
        for range in lists.ranges() {
            range.for_each(|item| {
                self.insert(&mut bins, Bin { centre: centres[item], height: heights[item] })
            });
            lengths.push(bins.len());
            all.append(&mut bins);
        }
        let (centres, heights) = all.iter().map(|bin| (bin.centre, bin.height)).unzip();
        Ok(Lists {
            offsets: OffsetBuffer::from_lengths(lengths),
            nulls: None,
            items: to_items(centres, heights),
        })
    }

    fn finish(&self, lists: Lists) -> Result<ArrayRef> {
        let centres = from_doubles(arrays::native(lists.member(0)).to_vec(), None, &self.input)?;
        let bins =
            arrays::structure(vec![centres, lists.member(1).clone()], None, lists.items.len(), &self.bin)?;
        arrays::list(lists.offsets.clone(), bins, Some(empty_as_null(&lists)))
    }
}
