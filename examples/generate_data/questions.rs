//! The questions and answers of a physics forum, each as a folder of four Parquet files.

use std::path::Path;

use fastrand::Rng;

use crate::random::{Vocabulary, Zipf, exponential, log_normal};
use crate::table::{Cell, ParquetFile};
use crate::{Result, scaled};

const QUESTIONS: &str = "optional int64 question_id;
    optional group tags (LIST) { repeated group list { optional binary element (STRING); } }
    optional int96 creation_date; optional binary title (STRING); optional int64 accepted_answer_id;
    optional int64 comments; optional int64 user_id; optional int64 views;";
const ANSWERS: &str = "optional int64 question_id; optional int64 answer_id; optional int96 creation_date;
    optional int64 comments; optional int64 user_id; optional int64 score;";

const TAGS: &str = "quantum-mechanics,homework,newtonian-mechanics,electromagnetism,thermodynamics,\
    relativity,optics,fluid-dynamics,gravity,waves,energy,forces,cosmology,particles,friction";
const TITLE_WORDS: &str = "of,the,a,in,why,is,how,does,and,field,what,energy,light,on,with,force,time,\
    mass,wave,between,quantum,spin,black,hole,equation,momentum,pressure,entropy,charge,photon,speed";

const FILES: usize = 4;
const DAY: f64 = 86_400_000.0;
/// 2015-01-01 in milliseconds since 1970. The forum runs for four years from then.
const OPENING: f64 = 1_420_070_400_000.0;
const LIFETIME: f64 = 1461.0 * DAY;

/// Posts are numbered in order of time, with gaps. Questions are odd and answers even.
struct Post {
    id: i64,
    created: i64,
}

struct Answer {
    question: usize,
    post: Post,
}

pub fn generate(folder: &Path, scale: f64) -> Result {
    let rng = &mut Rng::with_seed(1);
    let questions = ask(rng, scaled(86_936, scale));
    let answers = answer(rng, &questions, scaled(110_714, scale));
    let users = Zipf::new(scaled(40_000, scale), 0.8);
    let (tags, words) = (Vocabulary::new(TAGS, 850, 1.0), Vocabulary::new(TITLE_WORDS, 20_000, 1.0));

    let mut accepted = vec![None; questions.len()];
    for answer in answers.iter().filter(|_| rng.f64() < 0.4) {
        accepted[answer.question] = Some(answer.post.id);
    }
    let user = |rng: &mut Rng| match rng.f64() < 0.015 {
        true => Cell::Null,
        false => Cell::Long(users.pick(rng) as i64 * 5 + 1),
    };

    write_shuffled(rng, &folder.join("questions"), QUESTIONS, questions.len(), |rng, file, index| {
        let tag_count = rng.usize(1..=5);
        file.write(&[
            Cell::Long(questions[index].id),
            Cell::TextList(&tags.pick_distinct(rng, tag_count)),
            Cell::Timestamp(questions[index].created),
            Cell::Text(&words.phrase(rng, 4..15)),
            accepted[index].map_or(Cell::Null, Cell::Long),
            Cell::Long(exponential(rng, 2.8) as i64),
            user(rng),
            Cell::Long(log_normal(rng, 130.0, 1.3) as i64),
        ])
    })?;
    write_shuffled(rng, &folder.join("answers"), ANSWERS, answers.len(), |rng, file, index| {
        let Answer { question, post } = &answers[index];
        file.write(&[
            Cell::Long(questions[*question].id),
            Cell::Long(post.id),
            Cell::Timestamp(post.created),
            Cell::Long(exponential(rng, 2.0) as i64),
            user(rng),
            Cell::Long(log_normal(rng, 2.5, 0.9) as i64 - 1),
        ])
    })
}

fn ask(rng: &mut Rng, count: usize) -> Vec<Post> {
    let question = |index: usize| Post {
        id: 100_001 + 4 * index as i64 + 2 * rng.i64(0..2),
        created: (OPENING + LIFETIME * (index as f64 + rng.f64()) / count as f64) as i64,
    };
    (0..count).map(question).collect()
}

/// Most answers come within a day or two, and a few of them months later.
fn answer(rng: &mut Rng, questions: &[Post], count: usize) -> Vec<Answer> {
    let answer = |_| {
        let question = rng.usize(..questions.len());
        let mean_delay = if rng.f64() < 0.15 { 200.0 * DAY } else { 0.5 * DAY };
        let created = questions[question].created + exponential(rng, mean_delay) as i64;
        Answer { question, post: Post { id: 0, created } }
    };
    let mut answers: Vec<_> = (0..count).map(answer).collect();
    answers.sort_by_key(|answer| answer.post.created);
    for (index, answer) in answers.iter_mut().enumerate() {
        answer.post.id = 100_002 + 4 * index as i64;
    }
    answers
}

/// Deals `count` rows out to the files in random order, as a repartitioning in Spark does.
fn write_shuffled(
    rng: &mut Rng,
    folder: &Path,
    fields: &str,
    count: usize,
    write_row: impl Fn(&mut Rng, &mut ParquetFile, usize) -> Result,
) -> Result {
    let mut order: Vec<usize> = (0..count).collect();
    rng.shuffle(&mut order);
    std::fs::create_dir_all(folder)?;
    for (part, indexes) in order.chunks(count.div_ceil(FILES)).enumerate() {
        let mut file = ParquetFile::create(&folder.join(format!("part-{part:05}.snappy.parquet")), fields)?;
        indexes.iter().try_for_each(|&index| write_row(rng, &mut file, index))?;
        file.finish()?;
    }
    Ok(std::fs::write(folder.join("_SUCCESS"), "")?)
}
