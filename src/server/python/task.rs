//! Describes a job to workers, and exchanges its batches with them.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use serde::Deserialize;
use serde_json::json;
use tempfile::TempDir;

use super::pool::{self, Member};
use super::worker::{Reply, Request, interpreter, out_of_turn};
use crate::api::export::Exporter;
use crate::context::Context;
use crate::error::{Class, Error, Result};
use crate::functions::python::{Analysis, Described, Give, Input, Job, Mode, PythonCall, Task, Workers};
use crate::protocol::batches::decode_result;
use crate::server::artifacts::Artifacts;
use crate::server::schema;
use crate::server::session::ClientSession;
use crate::table::Emit;
use crate::types::{Field, Type};
use crate::vector::order::Direction;
use crate::vector::{Batch, Value};

/// How many tasks a worker keeps unpickled.
const TASKS_KEPT: usize = 8;

/// How long a worker may go on once another has failed its task. Then it is killed, and a new one must start.
const TIME_TO_FINISH: Duration = Duration::from_secs(1);

/// The settings that a worker follows.
const SETTINGS: &[&str] = &[
    "spark.sql.execution.arrow.maxRecordsPerBatch",
    "spark.sql.execution.pandas.convertToArrowArraySafely",
    "spark.sql.execution.pyspark.binaryAsBytes",
    "spark.sql.execution.pythonUDF.pandas.intToDecimalCoercionEnabled",
    "spark.sql.execution.pythonUDF.pandas.preferIntExtensionDtype",
    "spark.sql.legacy.execution.pandas.groupedMap.assignColumnsByName",
    "spark.sql.session.timeZone",
];

pub struct SessionWorkers {
    artifacts: Arc<Artifacts>,
}

impl SessionWorkers {
    pub fn new(session: &ClientSession) -> Self {
        Self { artifacts: session.artifacts.clone() }
    }

    fn task(&self, job: Job) -> Result<WorkerTask> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let mut types = job.inputs.iter().chain(job.outputs.iter().map(|field| &field.ty));
        if types.any(|ty| ty.contains(&|part| matches!(part, Type::YearMonth(_)))) {
            return Err(Error::unsupported("an interval of years and months in a Python function"));
        }
        let settings = &job.calls[0].0.settings;
        let folder = self.artifacts.unpack(&settings.memory_limit().spill_folder)?;
        let named =
            job.inputs.iter().enumerate().map(|(number, ty)| Field::new(format!("_{number}"), ty.clone()));
        let exporter = Exporter::new(&named.collect::<Vec<_>>(), settings);
        let describe = |(call, positions): &(Arc<PythonCall>, Vec<usize>)| {
            json!({
                "name": call.function.name,
                "eval_type": call.function.eval_type,
                "positions": positions,
                "keywords": call.keywords,
                "table_argument": call.table_argument,
            })
        };
        let setting = |key: &&str| Some(((*key).to_owned(), json!(settings.get(key)?)));
        let description = json!({
            "mode": job.mode,
            "calls": job.calls.iter().map(describe).collect::<Vec<_>>(),
            "settings": SETTINGS.iter().filter_map(setting).collect::<serde_json::Map<_, _>>(),
            "artifacts": folder.as_ref().map(|folder| folder.path().to_string_lossy()),
        });
        let mut definition: Vec<Bytes> = vec![
            description.to_string().into(),
            Exporter::new(&job.outputs, settings).stream(&[], 0)?.into(),
        ];
        for (call, _) in &job.calls {
            definition.extend([call.function.pickled.clone(), call.analysis.clone().unwrap_or_default()]);
        }
        Ok(WorkerTask {
            id: NEXT_ID.fetch_add(1, Relaxed),
            job,
            definition,
            exporter,
            folder,
            failure: OnceLock::new(),
        })
    }
}

/// What a table function's `analyze` returned, as a worker spells it.
#[derive(Deserialize)]
struct Analyzed {
    schema: String,
    is_single_partition: bool,
    partition_by: Vec<String>,
    order_by: Vec<OrderingColumn>,
    select: Vec<String>,
}

#[derive(Deserialize)]
struct OrderingColumn {
    sql: String,
    descending: bool,
    nulls_first: bool,
}

impl Workers for SessionWorkers {
    fn prepare(&self, job: Job) -> Result<Box<dyn Task>> {
        Ok(Box::new(self.task(job)?))
    }

    fn analyze(
        &self,
        call: &Arc<PythonCall>,
        arguments: &[Described],
        context: &Context,
    ) -> Result<Analysis> {
        let task = self.task(Job {
            mode: Mode::Generated,
            calls: vec![(call.clone(), (0..arguments.len()).collect())],
            inputs: arguments.iter().map(|argument| argument.ty.clone()).collect(),
            outputs: Vec::new(),
            fails_together: false,
        })?;
        let column = |argument: &Described| {
            Value::collect(&[argument.constant.clone().unwrap_or(Value::Null)], &argument.ty.to_arrow())
        };
        let row = Batch::from_arrays(arguments.iter().map(column).collect::<Result<_>>()?, 1);
        let are_constant: Vec<u8> =
            arguments.iter().map(|argument| argument.constant.is_some().into()).collect();
        let failed = |error: Error| match error.is(Class::PYTHON_EXCEPTION) {
            true => Error::new(Class::TABLE_VALUED_FUNCTION_FAILED_TO_ANALYZE_IN_PYTHON, error.message()),
            false => error,
        };
        let reply =
            task.ask(Request::Analyze, 0, [task.encode(&row)?, are_constant], context).map_err(failed)?;
        let [description, pickled] = reply.as_slice() else { return Err(out_of_turn()) };
        let analyzed: Analyzed = serde_json::from_slice(description).map_err(|_| out_of_turn())?;
        let sort_key =
            |OrderingColumn { sql, descending, nulls_first }| (sql, Direction { descending, nulls_first });
        Ok(Analysis {
            returns: schema::parse(&analyzed.schema)?.without_lengths(),
            is_single_partition: analyzed.is_single_partition,
            partition_by: analyzed.partition_by,
            order_by: analyzed.order_by.into_iter().map(sort_key).collect(),
            select: analyzed.select,
            pickled: pickled.clone(),
        })
    }
}

struct WorkerTask {
    id: u64,
    job: Job,
    definition: Vec<Bytes>,
    exporter: Exporter,
    folder: Option<Arc<TempDir>>,
    /// The first, and when it came, if the job fails together.
    failure: OnceLock<(Error, Instant)>,
}

impl WorkerTask {
    /// Gives the error of another worker that failed at least `grace` ago.
    fn check_others(&self, grace: Duration) -> Result<()> {
        match self.failure.get() {
            Some((error, time)) if time.elapsed() >= grace => Err(error.clone()),
            _ => Ok(()),
        }
    }

    fn receive(&self, member: &mut Member, context: &Context) -> Result<Reply> {
        let is_wanted = || context.check_cancelled().and_then(|()| self.check_others(TIME_TO_FINISH));
        member.worker.receive(&is_wanted).map_err(|error| self.failed(error))
    }

    fn failed(&self, error: Error) -> Error {
        if self.job.fails_together {
            self.failure.get_or_init(|| (error.clone(), Instant::now()));
        }
        error
    }

    fn raised(&self, traceback: String) -> Error {
        self.failed(Error::new(Class::PYTHON_EXCEPTION, traceback))
    }

    /// Sends `request` to a worker that knows this task.
    fn begin(&self, request: Request, partition: usize, more: &[&[u8]], context: &Context) -> Result<Member> {
        self.check_others(Duration::ZERO)?;
        let mut member = pool::take(self.id, self.folder.as_ref(), context)?;
        let id = self.id.to_le_bytes();
        if !member.tasks.contains(&self.id) {
            if let Err(error) = self.check_version(&member.worker.python_version) {
                pool::give_back(member, context);
                return Err(error);
            }
            let forgotten = if member.tasks.len() == TASKS_KEPT { member.tasks.pop_front() } else { None };
            let forgotten = forgotten.unwrap_or(self.id).to_le_bytes();
            let parts =
                [&id[..], &forgotten[..]].into_iter().chain(self.definition.iter().map(|part| &part[..]));
            member.worker.send(Request::Define, &parts.collect::<Vec<_>>())?;
            member.tasks.push_back(self.id);
        }
        let partition = (partition as u64).to_le_bytes();
        member.worker.send(request, &[&[&id[..], &partition[..]], more].concat())?;
        Ok(member)
    }

    fn check_version(&self, own: &str) -> Result<()> {
        let mut versions = self.job.calls.iter().map(|(call, _)| &call.function.python_version);
        let Some(other) = versions.find(|version| *version != own) else { return Ok(()) };
        let message = format!(
            "the client has Python {other}, and the server's `{}` is Python {own}, which cannot run its functions",
            interpreter().display()
        );
        Err(Error::new(Class::PYTHON_VERSION_MISMATCH, message)
            .with_hint(format!("start the server with PYSPARK_PYTHON naming a Python {other}")))
    }

    /// A request that has one reply.
    fn ask(
        &self,
        request: Request,
        partition: usize,
        parts: [Vec<u8>; 2],
        context: &Context,
    ) -> Result<Vec<Bytes>> {
        let mut member = self.begin(request, partition, &[&parts[0], &parts[1]], context)?;
        let outcome = match self.receive(&mut member, context)? {
            Reply::Done(parts) => Ok(parts),
            Reply::Raised(traceback) => Err(self.raised(traceback)),
            _ => return Err(out_of_turn()),
        };
        pool::give_back(member, context);
        outcome
    }

    fn encode(&self, batch: &Batch) -> Result<Vec<u8>> {
        self.exporter.stream(&[self.exporter.convert(&batch.to_arrays()?)?], batch.rows)
    }

    fn encode_input(&self, Input { batch, ranges }: Input) -> Result<[Vec<u8>; 2]> {
        let bounds = ranges.iter().flat_map(|range| [range.start, range.end]);
        Ok([self.encode(batch)?, bounds.flat_map(u32::to_le_bytes).collect()])
    }
}

impl Task for WorkerTask {
    fn call(&self, input: Input, partition: usize, context: &Context) -> Result<Batch> {
        let rows = input.batch.rows;
        let reply = self.ask(Request::Call, partition, self.encode_input(input)?, context)?;
        let [output] = reply.as_slice() else { return Err(out_of_turn()) };
        let output = decode_result(output.clone(), &self.job.outputs)?;
        if output.rows == rows { Ok(output) } else { Err(out_of_turn()) }
    }

    fn stream(
        &self,
        feed: &mut dyn FnMut(&mut Give) -> Result<()>,
        emit: &mut Emit,
        partition: usize,
        context: &Context,
    ) -> Result<Duration> {
        let start = Instant::now();
        let member = self.begin(Request::Stream, partition, &[], context)?;
        let mut stream = Stream { task: self, member, context, turn: Turn::Worker, time: start.elapsed() };
        let outcome = stream.run(feed, emit);
        // A failure elsewhere in the query is no reason to lose the worker.
        if stream.turn == Turn::Server && context.check_cancelled().is_ok() {
            let _ = stream.stop();
        }
        if stream.turn == Turn::Over {
            pool::give_back(stream.member, context);
        }
        outcome.map(|()| stream.time)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Worker,
    Server,
    Over,
}

/// A function that is running on one partition.
struct Stream<'s> {
    task: &'s WorkerTask,
    member: Member,
    context: &'s Context,
    turn: Turn,
    time: Duration,
}

impl Stream<'_> {
    fn run(&mut self, feed: &mut dyn FnMut(&mut Give) -> Result<()>, emit: &mut Emit) -> Result<()> {
        if self.until_need(emit)?.is_continue() {
            feed(&mut |input| {
                if self.turn == Turn::Over {
                    return Ok(ControlFlow::Break(()));
                }
                let [batch, ranges] = self.task.encode_input(input)?;
                self.answer(Request::Proceed, &[&batch, &ranges])?;
                self.until_need(emit)
            })?;
        }
        while self.turn != Turn::Over {
            self.answer(Request::Proceed, &[])?;
            let _ = self.until_need(emit)?;
        }
        Ok(())
    }

    /// Emits the function's output until it needs input, or with `Break` until it has ended.
    fn until_need(&mut self, emit: &mut Emit) -> Result<ControlFlow<()>> {
        loop {
            let reply = self.receive()?;
            self.task.check_others(Duration::ZERO)?;
            match reply {
                Reply::Need => return Ok(ControlFlow::Continue(())),
                Reply::Output(batch) => match emit(decode_result(batch, &self.task.job.outputs)?)? {
                    ControlFlow::Continue(()) => self.answer(Request::Proceed, &[])?,
                    ControlFlow::Break(()) => return self.stop().map(ControlFlow::Break),
                },
                Reply::Done(_) => return Ok(ControlFlow::Break(())),
                Reply::Raised(traceback) => return Err(self.task.raised(traceback)),
                Reply::Ready(_) => return Err(out_of_turn()),
            }
        }
    }

    /// Has the function unwind. What it raises on its way out no longer matters.
    fn stop(&mut self) -> Result<()> {
        while self.turn == Turn::Server {
            self.answer(Request::Stop, &[])?;
            self.receive()?;
        }
        Ok(())
    }

    fn answer(&mut self, request: Request, parts: &[&[u8]]) -> Result<()> {
        self.turn = Turn::Worker;
        self.member.worker.send(request, parts)
    }

    fn receive(&mut self) -> Result<Reply> {
        let start = Instant::now();
        let reply = self.task.receive(&mut self.member, self.context)?;
        self.time += start.elapsed();
        self.turn = if let Reply::Done(_) | Reply::Raised(_) = reply { Turn::Over } else { Turn::Server };
        Ok(reply)
    }
}
