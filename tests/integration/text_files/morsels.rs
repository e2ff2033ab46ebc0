//! However a file is split into morsels, it gives the rows that were written to it.

use fastrand::Rng;

use super::Scratch;

fn random_text(random: &mut Rng, pieces: &[&str]) -> String {
    let longest = if random.u8(..20) == 0 { 120 } else { 8 };
    (0..random.usize(1..longest)).map(|_| pieces[random.usize(..pieces.len())]).collect()
}

fn morsel_sizes(random: &mut Rng) -> [usize; 3] {
    [random.usize(7..64), random.usize(64..1000), 1 << 20]
}

#[test]
fn csv_with_quoted_line_breaks_gives_the_rows_written() {
    let (scratch, mut random) = (Scratch::new(), Rng::with_seed(11));
    for round in 0..12 {
        let (escape, line_end) = (["\"", "\\"][round % 2], ["\n", "\r\n", "\r"][round % 3]);
        let (mut file, mut expected) = (format!("id,text,half{line_end}"), Vec::new());
        for id in 0..150 {
            let text = random_text(&mut random, &["a", "word ", "é", "😀", ",", "\"", "\n", "7,\"x\"\n"]);
            let needs_quotes = text.contains([',', '\n']) || text.starts_with('"');
            let field = if needs_quotes {
                format!("\"{}\"", text.replace('"', &format!("{escape}\"")))
            } else {
                text.clone()
            };
            file += &format!("{id},{field},{id}.5{line_end}");
            expected.push(format!("{id}|{text}|{id}.5"));
        }
        scratch.write("a.csv", if round < 6 { &file } else { file.trim_end() });
        for size in morsel_sizes(&mut random) {
            let options =
                format!("header 'true', multiLine 'true', escape r'{escape}', morselBytes '{size}'");
            let read = scratch.view(&format!(
                "(id INT, text STRING, half FLOAT) USING csv OPTIONS (path '$DIR', {options})"
            ));
            assert_eq!(read.unwrap().rows, expected, "{options}");
        }
    }
}

#[test]
fn any_csv_gives_the_same_rows_and_types_in_morsels_as_whole() {
    let (scratch, mut random) = (Scratch::new(), Rng::with_seed(12));
    for round in 0..24 {
        let pieces = ["1", "23", ".", "x", ",", ",", "\n", "\r\n", "\"", "\\", " ", "#", "é"];
        let body: String = (0..100).map(|_| random_text(&mut random, &pieces)).collect();
        scratch.write("a.csv", format!("a,b,c\n{body}"));
        let options = format!(
            "header 'true', inferSchema 'true', multiLine '{}', escape r'{}', comment '{}'",
            round % 2 == 0,
            ["\"", "\\"][round / 2 % 2],
            ["", "", "#"][round % 3],
        );
        let [small, medium, whole] = morsel_sizes(&mut random).map(|size| {
            scratch
                .view(&format!("USING csv OPTIONS (path '$DIR', {options}, morselBytes '{size}')"))
                .unwrap()
        });
        assert!(!whole.rows.is_empty());
        assert_eq!(small, whole, "{options}");
        assert_eq!(medium, whole, "{options}");
    }
}

#[test]
fn json_in_any_layout_gives_the_rows_written() {
    let (scratch, mut random) = (Scratch::new(), Rng::with_seed(13));
    for round in 0..9 {
        let texts: Vec<_> = (0..100)
            .map(|_| random_text(&mut random, &["a", "é", "{", "}", "]", "\"", "'", "\\", "\n", "//"]))
            .collect();
        let records =
            (0..).zip(&texts).map(|(id, text)| serde_json::json!({"id": id, "inner": {"text": text}}));
        let file = match round % 3 {
            0 => records.map(|record| format!("{record}\n")).collect(),
            1 => records.map(|record| format!("{record:#}")).collect(),
            _ => format!("{:#}", records.collect::<serde_json::Value>()),
        };
        scratch.write("a.json", file);
        let expected: Vec<_> = (0..).zip(&texts).map(|(id, text)| format!("{id}|{text}")).collect();
        for size in morsel_sizes(&mut random) {
            let view = format!(
                "CREATE OR REPLACE TEMP VIEW v USING json OPTIONS (path '$DIR', detect 'true', morselBytes '{size}')"
            );
            assert_eq!(
                scratch.run(&[&view, "SELECT id, inner.text FROM v"]).unwrap().rows,
                expected,
                "{view}"
            );
        }
    }
}
