//! `describe` and `summary`: one pass of aggregates, turned into a row for each statistic.

use crate::bind::Binder;
use crate::bind::relation::Relation;
use crate::error::Result;
use crate::tree::*;
use crate::types::Type;

impl Binder<'_> {
    pub(super) fn summary(&mut self, rows: Relation, statistics: &[Statistic]) -> Result<Relation> {
        let mut columns: Vec<_> = rows.scope.columns().into_iter().enumerate().collect();
        columns.retain(|(_, column)| column.ty.is_numeric() || column.ty == Type::String);
        let mut cells = vec![Expr::int(i32::try_from(statistics.len()).unwrap_or(i32::MAX))];
        let mut aggregates = Vec::new();
        for statistic in statistics {
            cells.push(Expr::string(&statistic.label));
            for (position, column) in &columns {
                cells.push(Expr::position(aggregates.len()));
                aggregates.push(
                    measured(statistic.measure, Expr::position(*position), &column.ty).cast(Type::String),
                );
            }
        }
        let aggregation = Aggregation { keys: Vec::new(), grouping: Grouping::Plain, aggregates };
        let measures = self.aggregation(rows, &aggregation, Select::default())?;
        let names = columns.iter().map(|(_, column)| Identifier::new(column.name.clone()));
        let names = [Identifier::new("summary")].into_iter().chain(names).collect();
        self.projected(measures, vec![ExprKind::Alias { value: Expr::call("stack", cells), names }.into()])
    }
}

fn measured(measure: Measure, column: Expr, ty: &Type) -> Expr {
    let number = match ty {
        Type::String => ExprKind::Cast { value: column.clone(), ty: Type::Double, is_try: true }.into(),
        _ => column.clone(),
    };
    match measure {
        Measure::Count => Expr::call("count", [column]),
        Measure::CountDistinct => {
            let count = Call::new(ObjectName::bare("count"), vec![column.into()]);
            ExprKind::Call(Box::new(Call { is_distinct: true, ..count })).into()
        }
        Measure::ApproxCountDistinct => Expr::call("approx_count_distinct", [column]),
        Measure::Mean => Expr::call("avg", [number]),
        Measure::Stddev => Expr::call("stddev", [number]),
        Measure::Min => Expr::call("min", [column]),
        Measure::Max => Expr::call("max", [column]),
        Measure::Percentile(fraction) => Expr::call("percentile_approx", [number, Expr::double(fraction)]),
    }
}
