//! Turns the relations and expressions of a client's plan into a tree.
//!
//! Names stay unresolved, for the binder. Only a step whose columns depend on the data, such as a pivot
//! with no values listed, runs a query here.

mod aggregate;
mod as_of;
mod catalog;
mod combine;
mod expression;
mod function;
mod memo;
mod names;
mod python;
mod read;
mod statistics;
mod steps;

pub use self::catalog::table_name;
pub use self::memo::Memo;
use super::{Call, local, show};
use crate::context::deep;
use crate::error::{Error, Result};
use crate::protocol::relation::RelType;
use crate::protocol::{self as proto, required};
use crate::tree::{Cte, Expr, Identifier, PlanId, Relation, RelationKind, TableAlias};

pub fn relation(call: &Call, relation: &proto::Relation) -> Result<Relation> {
    Translator::new(call).relation(relation)
}

/// The tree of a frame that is to become a view, and so has to outlast changes to the views that it reads.
pub fn lasting_relation(call: &Call, relation: &proto::Relation) -> Result<Relation> {
    Translator { is_lasting: true, ..Translator::new(call) }.relation(relation)
}

pub fn expression(call: &Call, expression: &proto::Expression) -> Result<Expr> {
    Translator::new(call).expr(expression)
}

/// The frames that were passed to `spark.sql`, under the names that its text has for them.
pub fn named_frames(call: &Call, references: &[proto::Relation]) -> Result<Vec<Cte>> {
    let cte = |reference: &proto::Relation| {
        let Some(RelType::SubqueryAlias(named)) = &reference.rel_type else {
            return Err(Error::unsupported("a frame without a name in `spark.sql`"));
        };
        let alias = TableAlias { name: Identifier::new(named.alias.as_str()), columns: Vec::new() };
        Ok(Cte {
            alias,
            max_rounds: None,
            query: relation(call, required(named.input.as_ref(), "a frame")?)?,
        })
    };
    references.iter().map(cte).collect()
}

struct Translator<'a> {
    call: &'a Call,
    /// The frames that the subqueries in reach refer to by id.
    references: Vec<&'a proto::Relation>,
    is_lasting: bool,
}

pub fn plan_id(relation: &proto::Relation) -> Option<PlanId> {
    relation.common.as_ref()?.plan_id.map(PlanId)
}

impl<'a> Translator<'a> {
    fn new(call: &'a Call) -> Self {
        Self { call, references: Vec::new(), is_lasting: false }
    }

    fn relation(&mut self, relation: &'a proto::Relation) -> Result<Relation> {
        let input = deep(|| self.without_id(relation))?;
        Ok(match plan_id(relation) {
            Some(id) => RelationKind::Frame { id, seed: self.call.memo().seed(id), input }.into(),
            None => input,
        })
    }

    fn input(&mut self, input: &'a Option<Box<proto::Relation>>) -> Result<Relation> {
        self.relation(required(input.as_deref(), "an input")?)
    }

    fn without_id(&mut self, relation: &'a proto::Relation) -> Result<Relation> {
        let call = self.call;
        match required(relation.rel_type.as_ref(), "a relation")? {
            RelType::Sql(sql) => self.with_first_views(relation, &sql.query, |this| this.sql(sql)),
            RelType::Range(range) => Ok(steps::range(range)),
            RelType::UnresolvedTableValuedFunction(function) => self.table_function(function),
            RelType::LocalRelation(data) => local::local_relation(call, data),
            RelType::CachedLocalRelation(data) => local::cached_local_relation(call, data),
            RelType::ChunkedCachedLocalRelation(data) => local::chunked_local_relation(call, data),
            RelType::WithRelations(with) => self.with_relations(with),

            RelType::Project(project) => self.project(project),
            RelType::Filter(filter) => self.filter(filter),
            RelType::Sort(sort) => self.sort(sort),
            RelType::Limit(limit) => Ok(steps::limit(self.input(&limit.input)?, limit.limit)),
            RelType::Offset(offset) => Ok(steps::offset(self.input(&offset.input)?, offset.offset)),
            RelType::Tail(tail) => self.tail(tail),
            RelType::Sample(sample) => self.sample(sample),
            RelType::Deduplicate(deduplicate) => self.deduplicate(deduplicate),
            RelType::SubqueryAlias(alias) => {
                Ok(self.input(&alias.input)?.alias(Identifier::new(alias.alias.as_str())))
            }
            RelType::Repartition(repartition) => self.repartition(repartition),
            RelType::RepartitionByExpression(repartition) => self.repartition_by(repartition),
            RelType::Hint(hint) => self.hint(hint),
            RelType::ToDf(names) => self.name_columns(names),
            RelType::ToSchema(schema) => self.with_schema(schema),
            RelType::WithColumns(columns) => self.with_columns(columns),
            RelType::WithColumnsRenamed(renames) => self.rename_columns(renames),
            RelType::Drop(drop) => self.drop_columns(drop),
            RelType::Unpivot(unpivot) => self.unpivot(unpivot),
            RelType::CollectMetrics(metrics) => self.observed(metrics, plan_id(relation)),
            // A watermark says when a stream may forget its state, and means nothing in a batch.
            RelType::WithWatermark(watermark) => self.input(&watermark.input),

            RelType::Join(join) => self.join(join),
            RelType::LateralJoin(join) => self.lateral_join(join),
            RelType::NearestByJoin(join) => self.nearest_by_join(join),
            RelType::AsOfJoin(join) => self.as_of_join(join),
            RelType::SetOp(operation) => self.set_operation(operation),
            RelType::Zip(zip) => self.zip(zip),

            RelType::Aggregate(aggregate) if aggregate.pivot.is_some() => {
                self.memoized(relation, |this| this.pivot(aggregate))
            }
            RelType::Aggregate(aggregate) => self.aggregate(aggregate),
            RelType::Crosstab(crosstab) => self.memoized(relation, |this| this.crosstab(crosstab)),
            RelType::Transpose(transpose) => self.memoized(relation, |this| this.transpose(transpose)),

            RelType::FillNa(fill) => self.fill_missing(fill),
            RelType::DropNa(drop) => self.drop_missing(drop),
            RelType::Replace(replace) => self.replace(replace),
            RelType::Summary(summary) => self.summary(summary),
            RelType::Describe(describe) => self.describe(describe),
            RelType::Cov(cov) => self.covariance(cov),
            RelType::Corr(corr) => self.correlation(corr),
            RelType::ApproxQuantile(quantiles) => self.quantiles(quantiles),
            RelType::FreqItems(items) => self.frequent_items(items),
            RelType::SampleBy(sample) => self.sample_by(sample),

            RelType::ShowString(show) => show::show_string(call, self.input(&show.input)?, show),
            RelType::HtmlString(html) => show::html_string(call, self.input(&html.input)?, html),

            RelType::Read(read) => self.read(relation, read),
            RelType::Parse(parse) => self.memoized(relation, |this| this.parse(parse)),
            RelType::Catalog(request) => self.catalog(relation, request),
            RelType::CachedRemoteRelation(checkpoint) => call.memo().checkpoint(&checkpoint.relation_id),

            RelType::MapPartitions(map) => self.map_partitions(map),
            RelType::GroupMap(map) => self.map_groups(map),
            RelType::CoGroupMap(map) => self.map_cogroups(map),
            RelType::CommonInlineUserDefinedTableFunction(function) => self.python_table(function),
            RelType::CommonInlineUserDefinedDataSource(_) => {
                Err(Error::unsupported("a data source written in Python"))
            }
            RelType::ApplyInPandasWithState(_) => Err(Error::unsupported("streaming")),
            RelType::MlRelation(_) => Err(Error::unsupported("ML")),
            RelType::RelationChanges(_) => Err(Error::unsupported("reading a table's changes")),
            RelType::Extension(_) | RelType::Unknown(_) => Err(Error::unsupported("a plug-in's relation")),
        }
    }

    fn with_relations(&mut self, with: &'a proto::WithRelations) -> Result<Relation> {
        let root = required(with.root.as_ref(), "a query")?;
        if matches!(root.rel_type, Some(RelType::Sql(_))) {
            let ctes = named_frames(self.call, &with.references)?;
            return Ok(RelationKind::With { is_recursive: false, ctes, body: self.relation(root)? }.into());
        }
        let enclosing = self.references.len();
        self.references.extend(&with.references);
        let translated = self.relation(root);
        self.references.truncate(enclosing);
        translated
    }
}
