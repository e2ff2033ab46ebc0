//! The prompt, driven through a pseudo-terminal and read off an emulated screen.
#![cfg(unix)]

use std::fs::File;
use std::io::{Read, Write};
use std::num::NonZeroU16;
use std::process::Command;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use rexpect::process::{PtyProcess, WaitStatus};
use vt100::{Cell, Color, Parser};

use super::{Workspace, sample};

/// Reached only by a test that is failing.
const PATIENCE: Duration = Duration::from_secs(30);
const HEIGHT: u16 = 100;
const PROMPT: &str = "skiff>";
const LEFT: &str = "\x1b[D";
const RIGHT: &str = "\x1b[C";
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const CTRL_R: &str = "\x12";

struct Terminal {
    process: PtyProcess,
    keyboard: File,
    output: Receiver<Vec<u8>>,
    emulator: Parser,
}

impl Terminal {
    fn open(space: &Workspace, width: u16, environment: &[(&str, &str)]) -> Self {
        Self::open_with(space, width, environment, &[])
    }

    fn open_with(space: &Workspace, width: u16, environment: &[(&str, &str)], files: &[&str]) -> Self {
        let skiff = space.command(&[]);
        let mut command = Command::new("sh");
        command.args(["-c", &format!("stty rows {HEIGHT} cols {width}; exec \"$@\""), "sh"]);
        command.arg(skiff.get_program()).args(["sailors.json", "boats.csv", "people.parquet"].map(sample));
        command.args(files).current_dir(space.path("")).env_clear().envs(environment.iter().copied());
        command.envs(skiff.get_envs().filter_map(|(name, value)| Some((name, value?))));

        let mut process = PtyProcess::new(command).unwrap();
        process.set_kill_timeout(Some(1000));
        let (keyboard, mut screen) = (process.get_file_handle().unwrap(), process.get_file_handle().unwrap());
        let (sender, output) = channel();
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = screen.read(&mut bytes) {
                let _ = sender.send(bytes[..count].to_vec());
            }
        });
        let [rows, columns] = [HEIGHT, width].map(|size| NonZeroU16::new(size).unwrap());
        let mut terminal = Self { process, keyboard, output, emulator: Parser::new(rows, columns, 0) };
        terminal.is_ready_after("Enter .help");
        terminal
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    fn text(&self) -> String {
        self.emulator.screen().contents()
    }

    #[track_caller]
    fn until(&mut self, is_done: impl Fn(&Self) -> bool) -> &mut Self {
        while !is_done(self) {
            let Ok(bytes) = self.output.recv_timeout(PATIENCE) else { panic!("stuck at:\n{}", self.text()) };
            self.emulator.process(&bytes);
        }
        self
    }

    #[track_caller]
    fn shows(&mut self, text: &str) -> &mut Self {
        self.until(|terminal| terminal.text().contains(text))
    }

    /// Waits for `text` and an empty prompt after it.
    #[track_caller]
    fn is_ready_after(&mut self, text: &str) -> &mut Self {
        self.until(|terminal| terminal.text().contains(text) && terminal.text().trim_end().ends_with(PROMPT))
    }

    /// The cell at the last place where `text` begins.
    fn cell(&self, text: &str) -> Option<&Cell> {
        let screen = self.emulator.screen();
        let find = |(row, line): (usize, String)| Some((row, line[..line.rfind(text)?].chars().count()));
        let (row, column) = screen.rows(0, screen.size().1.get()).enumerate().filter_map(find).last()?;
        screen.cell(row as u16, column as u16)
    }

    /// Types `text`, presses Tab at the `|` in it, waits for `expected`, and abandons the line.
    #[track_caller]
    fn completes(&mut self, text: &str, expected: &str) -> &mut Self {
        let (before, after) = text.split_once('|').unwrap();
        self.press(&format!("{before}{after}{}\t", LEFT.repeat(after.len()))).shows(expected);
        self.press(CTRL_C).is_ready_after(expected)
    }

    fn assert_exits_cleanly(&mut self) {
        assert!(matches!(self.process.wait().unwrap(), WaitStatus::Exited(_, 0)));
    }
}

#[test]
fn statements_span_lines_and_errors_do_not_end_the_prompt() {
    let space = Workspace::new();
    let mut terminal = Terminal::open(&space, 80, &[]);
    terminal.press("SELECT 6 * 7,\r").shows("end the statement with ;");
    terminal.press("';' AS s\r;\r").is_ready_after("42 │ ;").shows("1 row in ");
    terminal.press("SELECT snme FROM sailors;\r").is_ready_after("`sname`").shows("^^^^");
    terminal.press("SELECT 'never").shows("never").press(CTRL_C).is_ready_after("never");
    terminal.press("\\x\r").is_ready_after("vertical").press("SELECT 2 + 3 AS n;\r").is_ready_after("n │ 5");
    terminal.press("\\d boats\r").is_ready_after("bname").press(CTRL_D).assert_exits_cleanly();
}

#[test]
fn each_way_of_leaving_works() {
    for command in ["exit\r", "quit;\r", ".quit\r", "\\q\r"] {
        Terminal::open(&Workspace::new(), 80, &[]).press(command).assert_exits_cleanly();
    }
}

#[test]
fn a_paste_of_many_statements_runs_them_all() {
    let space = Workspace::new();
    let paste = "\x1b[200~SELECT 100 + 1;\n.format csv\nSELECT\t100 + 2\n  AS n;\n\x1b[201~\r";
    Terminal::open(&space, 80, &[]).press(paste).is_ready_after("\nn\n102").shows("101 │");
}

#[test]
fn typing_is_coloured_and_brackets_are_matched() {
    let space = Workspace::new();
    let mut terminal = Terminal::open(&space, 80, &[]);
    terminal.press("select (1 + abs(2), ')')");
    terminal.until(|terminal| terminal.cell("(1").is_some_and(Cell::underline));
    assert!(!terminal.cell("(2").unwrap().underline());
    assert_eq!(terminal.cell("select").unwrap().fgcolor(), Color::Idx(4));
    assert_eq!(terminal.cell("')'").unwrap().fgcolor(), Color::Idx(2));
    terminal.press(", NULL;\r").is_ready_after("1 row");
    assert!(terminal.cell("NULL │").unwrap().dim());
}

#[test]
fn no_color_is_obeyed() {
    let space = Workspace::new();
    let mut terminal = Terminal::open(&space, 80, &[("NO_COLOR", "1")]);
    terminal.press("SELECT NULL;\r").is_ready_after("1 row").press("SELECT x;\r").is_ready_after("error");
    for text in [PROMPT, "SELECT", "NULL │", "error"] {
        let cell = terminal.cell(text).unwrap();
        assert!(cell.fgcolor() == Color::Default && !cell.dim() && !cell.bold(), "{text}");
    }
}

#[test]
fn completion_knows_the_statement() {
    let space = Workspace::new();
    space.write("folder/prices.csv", "1\n2\n");
    Terminal::open(&space, 120, &[])
        .completes("sel|", "> select")
        .completes("SELECT * FROM sa|", "* FROM sailors")
        .completes("SELECT * FROM sailors s, b|", "s, boats")
        .completes("SELECT sn| FROM sailors", "SELECT sname FROM sailors")
        .completes("SELECT b.c| FROM sailors s JOIN boats AS b", "b.color FROM")
        .completes("SELECT 1 FROM boats WHERE bid IN (SELECT ra| FROM sailors)", "rating FROM")
        .completes("WITH w AS (SELECT 1 AS zebra) SELECT z| FROM w", "SELECT zebra FROM w")
        .completes("SELECT q.y| FROM (SELECT 1 AS yak) q", "q.yak FROM")
        .completes("SELECT _| FROM csv.`folder/prices.csv`", "SELECT _c0")
        .completes("SELECT * FROM boats wh|", "boats where")
        .completes("SELECT months_b|", "months_between(")
        .completes("SET spark.sql.session.t|", "spark.sql.session.timeZone")
        .completes("SELECT * FROM csv.`folder/p|", "* FROM csv.`folder/prices.csv")
        .completes(".read fo|", ".read folder/")
        .completes(".form|", "> .format");
}

#[test]
fn completion_reaches_into_structs_and_the_last_result() {
    let space = Workspace::new();
    space.write("t.json", r#"{"home": {"place": {"zip code": 1}}, "pets": [{"kind": "cat"}]}"#);
    Terminal::open_with(&space, 120, &[], &["t.json"])
        .completes("SELECT home.p| FROM t", "home.place FROM")
        .completes("SELECT 1 FROM boats, t x WHERE x.home.place.|", "x.home.place.`zip code`")
        .completes("SELECT pets.| FROM t", "pets.kind FROM")
        .completes("SELECT pets[0].k| FROM t", "pets[0].kind FROM")
        .completes("SELECT * FROM '~/t.j|", "'~/t.json")
        .completes(".help ben|", ".help BENCHMARK")
        .press("SELECT 1 AS walrus;\r")
        .is_ready_after("1 row")
        .completes("SELECT w| FROM _", "walrus FROM _");
}

#[test]
fn a_damaged_file_does_not_keep_the_prompt_from_opening() {
    let space = Workspace::new();
    space
        .write("t.json", "{\"n\": 100}\n{\"n\": oops\n{\"n\": 23}\n")
        .write("cut.parquet", "PAR1 and no more");
    let mut terminal = Terminal::open_with(&space, 200, &[], &["t.json", "cut.parquet"]);
    terminal.shows("line 2").shows("`cut` is left out");
    terminal.press("SELECT sum(n) FROM t;\r").is_ready_after("123 │").shows("1 malformed row");
}

#[test]
fn the_pager_gets_all_of_a_result_when_asked_and_when_it_overflows() {
    let space = Workspace::new();
    let mut terminal = Terminal::open(&space, 80, &[("PAGER", "tee paged | wc -l")]);
    terminal.press("SELECT id, repeat('x', 300) FROM range(500);\r").is_ready_after(".pager or");
    assert!(!space.path("paged").exists());
    terminal.press(".pager\r").is_ready_after("505");
    assert!(space.read("paged").contains(&format!("499 │ {} │", "x".repeat(300))));
    terminal.press(".pager on\rSELECT 6 * 7;\r").is_ready_after("42 │");
    assert!(space.read("paged").contains("499"));
    terminal.press("FROM range(700);\r").is_ready_after("705");
    terminal.press(".format arrow\r").is_ready_after("not for a terminal");
}

#[test]
fn history_is_kept_across_runs_suggested_and_searched() {
    let space = Workspace::new();
    let mut first = Terminal::open(&space, 80, &[]);
    first.press("SET db.password = hunter2;\r").is_ready_after("│ hunter2 │");
    first
        .press("SELECT 'remembered';\r")
        .is_ready_after("│ remembered │")
        .press(CTRL_D)
        .assert_exits_cleanly();
    let history = glob::glob(space.path("**/history").to_str().unwrap()).unwrap().next().unwrap().unwrap();
    assert!(!std::fs::read_to_string(history).unwrap().contains("hunter2"));
    let mut second = Terminal::open(&space, 80, &[]);
    second.press("SELECT 'r").until(|terminal| terminal.cell("emembered").is_some_and(Cell::dim));
    second.press(RIGHT).press("\r").is_ready_after("│ remembered │");
    second.press(CTRL_R).press("memb").shows("`memb': SELECT 'remembered';");
}

#[test]
fn edit_brings_the_last_statement_back_changed() {
    let space = Workspace::new();
    space.write("editor.sh", "sed s/20/40/ \"$1\" > edited && cat edited > \"$1\"");
    let mut terminal = Terminal::open(&space, 80, &[("EDITOR", "sh editor.sh")]);
    terminal.press("SELECT 20 + 2;\r").is_ready_after("22 │");
    terminal.press(".edit\r").shows("> SELECT 40 + 2;").press("\r").is_ready_after("42 │");
}

#[test]
fn tables_fit_the_screen_and_say_what_is_left_out() {
    for (width, is_whole) in [(80, false), (200, true)] {
        let space = Workspace::new();
        let mut terminal = Terminal::open(&space, width, &[]);
        terminal.press("SELECT *, repeat('x', 300) AS long FROM people;\r").is_ready_after("8,000 rows in ");
        let text = terminal.text();
        let lines: Vec<_> = text.lines().filter(|line| line.starts_with(['┌', '│', '├', '└'])).collect();
        assert_eq!(lines.len(), 45, "{text}");
        assert!(lines.iter().all(|line| line.chars().count() == usize::from(width)), "{text}");
        assert!(text.contains("xx… │") && text.contains("first 40 shown"), "{text}");
        assert_eq!(!text.contains("hidden"), is_whole, "{text}");
    }
}

#[test]
fn a_short_wide_result_is_drawn_in_panels() {
    let space = Workspace::new();
    let mut terminal = Terminal::open(&space, 80, &[]);
    let text = terminal.press("SUMMARIZE people;\r").is_ready_after("8 rows in ").text();
    assert_eq!(text.matches("│ zipcode").count(), 2, "{text}");
    assert!(text.contains("median") && !text.contains("hidden"), "{text}");
}

#[test]
fn a_comparison_shows_its_plans_side_by_side() {
    let space = Workspace::new();
    let mut terminal = Terminal::open(&space, 200, &[]);
    terminal.press("COMPARE 1 RUNS (SELECT sid FROM sailors) TO (SELECT bid FROM boats);\r");
    let text = terminal.is_ready_after("same_result").text();
    assert!(
        text.lines().any(|line| line.contains("FileScan json") && line.contains("FileScan csv")),
        "{text}"
    );
}

#[test]
fn suggested_statements_are_printed_whole() {
    let space = Workspace::new();
    let mut terminal = Terminal::open(&space, 80, &[]);
    terminal.press("TUNE SELECT * FROM people WHERE first_name = 'Brian';\r");
    let text = terminal.is_ready_after("speedup").text();
    let statements: Vec<_> = text.lines().filter(|line| line.starts_with("CREATE ")).collect();
    assert!(!statements.is_empty() && !statements.concat().contains('…'), "{text}");
}

#[test]
fn lines_typed_ahead_are_not_lost() {
    let space = Workspace::new();
    Terminal::open(&space, 80, &[]).press("SELECT 100 + 1;\rSELECT 100 + 2;\r").is_ready_after("102 │");
}

#[test]
fn an_endless_result_shows_its_first_rows() {
    let space = Workspace::new();
    Terminal::open(&space, 80, &[])
        .press("FROM range(1000000000000);\r")
        .is_ready_after("more than 1,000,000 rows");
}

#[test]
fn a_slow_query_shows_progress_and_can_be_cancelled() {
    let space = Workspace::new();
    let mut terminal = Terminal::open(&space, 80, &[]);
    terminal.press("CACHE TABLE kept AS SELECT 41 + 1 AS n;\r").is_ready_after("done in");
    terminal.press("SELECT max(hash(id)) FROM range(1000000000000); SELECT 50 + 5;\r").shows("░░░   0%");
    terminal.press(CTRL_C).is_ready_after("OPERATION_CANCELED");
    terminal.press("TABLE kept;\r").is_ready_after("42 │");
    assert!(!terminal.text().contains('░') && !terminal.text().contains("55 │"), "{}", terminal.text());
}

#[test]
#[cfg(feature = "remote")]
#[ignore = "needs Spark"]
fn a_remote_prompt_names_its_server_shows_tasks_and_forgets_the_token() {
    let (space, server) = (Workspace::new(), crate::remote::Server::get());
    let prompt = format!("skiff@127.0.0.1:{}>", server.port);
    let is_ready_after = |terminal: &mut Terminal, text: &str| {
        terminal.until(|terminal| {
            terminal.text().contains(text) && terminal.text().trim_end().ends_with(&prompt)
        });
    };
    let mut terminal = Terminal::open(&space, 120, &[]);
    is_ready_after(terminal.press(&format!(".connect {}\r", server.url())), "on Spark");
    is_ready_after(terminal.press("CREATE TEMP VIEW faraway AS SELECT 6 * 7 AS answer;\r"), "done in");
    terminal.press("SELECT * FROM far\t").shows("FROM faraway").press(" WHERE ans\t").shows("WHERE answer");
    is_ready_after(terminal.press(" > 0;\r"), "42 │");
    terminal.press("SELECT max(hash(id)) FROM range(0, 1000000000000000, 1, 16);\r").shows("0/16 tasks");
    is_ready_after(terminal.press(CTRL_C), "OPERATION_CANCELED");
    is_ready_after(terminal.press("SELECT sum(id) + 500 FROM range(5);\r"), "510 │");
    terminal.press(".disconnect\r").is_ready_after("this machine").press(CTRL_D).assert_exits_cleanly();
    let history = glob::glob(space.path("**/history").to_str().unwrap()).unwrap().next().unwrap().unwrap();
    let history = std::fs::read_to_string(history).unwrap();
    assert!(history.contains("faraway") && !history.contains(&server.token), "{history}");
}
