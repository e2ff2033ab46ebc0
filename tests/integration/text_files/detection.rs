//! Files that are opened without options.

use super::{Scratch, assert_says, detect, utf16};

const CLEAN: &str =
    "id,name,zip,price,day\n1,Zoë,01234,1234.5,2024-01-31\n2,\"a \"\"b\"\"\",98765,,2024-02-01\n";
const COLUMNS: &str = "id int|name string|zip string|price double|day date";
const ROWS: [&str; 2] = ["1|Zoë|01234|1234.5|2024-01-31", "2|a \"b\"|98765|NULL|2024-02-01"];

#[test]
fn a_file_as_spreadsheets_save_it_reads_like_a_clean_one() {
    let german = CLEAN
        .replace(',', ";")
        .replace("1234.5", "1.234,5")
        .replace("2024-01-31", "31.01.2024")
        .replace("2024-02-01", "01.02.2024");
    let american = CLEAN
        .replace("1234.5", "\"1,234.50\"")
        .replace("2024-01-31", "1/31/2024")
        .replace("2024-02-01", "2/1/2024");
    let texts = [
        CLEAN.to_owned(),
        format!("\u{FEFF}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', ", "),
        CLEAN.replace(',', "|").replace("\"\"b\"\"", "\\\"b\\\""),
        CLEAN.replace('\n', ",\n,,,,,\n \n"),
        CLEAN.replace(",,", ",N/A,").replace("2024-01-31", "31 Jan 2024").replace("2024-02-01", "1 Feb 2024"),
        format!("sep=;\n{german}"),
        german,
        american,
    ];
    let wide = utf16(&format!("\u{FEFF}{}", CLEAN.replace(',', "\t")), u16::to_le_bytes);
    for content in texts.map(String::into_bytes).into_iter().chain([wide]) {
        let (read, shown) = (detect("a.csv", &content).unwrap(), content.escape_ascii());
        assert_eq!(read.columns, COLUMNS, "{shown}");
        assert_eq!(read.rows, ROWS, "{shown}");
        assert!(read.warnings.is_empty(), "{shown}: {:?}", read.warnings);
    }
}

#[test]
fn title_lines_are_skipped_with_a_warning() {
    let read = detect("a.csv", format!("Price list,,,,\nExported:,2024-03-01\n\n{CLEAN}")).unwrap();
    assert_eq!((&*read.columns, &read.rows[..]), (COLUMNS, &ROWS.map(String::from)[..]));
    read.assert_warns(&["3 lines", "'Price list'", "skipRows"]);
}

#[test]
fn a_header_is_told_from_data() {
    let columns = |content: &str| detect("a.csv", content).unwrap().columns;
    assert_eq!(columns("1,a\n2,b\n"), "_c0 int|_c1 string");
    assert_eq!(columns("AR01,rock\nAR02,jazz\nAR03,rock\n"), "_c0 string|_c1 string");
    assert_eq!(columns("name,city\nAnn,Oslo\n"), "name string|city string");
    assert_eq!(columns("country,2022,2023\nChad,5,6\n"), "country string|2022 int|2023 int");
    assert_eq!(columns("price\n1,5\n2,25\n"), "price double");
    assert_eq!(columns("name\nSmith, Ann\nBo\n"), "name string");
    detect("a.csv", "Ann,Oslo\nBo,Rome\n").unwrap().assert_warns(&["line 1", "header 'false'"]);
}

#[test]
fn an_ambiguous_column_stays_text_until_an_option_settles_it() {
    let scratch = Scratch::with("a.csv", "day;amount\n03/04/2020;1,234\n");
    let read = scratch.run(&["SELECT * FROM '$DIR/a.csv'"]).unwrap();
    assert_eq!(read.rows, ["03/04/2020|1,234"]);
    assert_says(&read.warnings[0], &["`day`", "$DIR/a.csv, line 2", "dateFormat", "d/M/yyyy", "M/d/yyyy"]);
    assert_says(&read.warnings[1], &["`amount`", "line 2", "locale"]);
    let read = scratch
        .view("USING csv OPTIONS (path '$DIR', detect 'true', dateFormat 'd/M/yyyy', locale 'de')")
        .unwrap();
    assert_eq!((read.rows, read.warnings), (vec!["2020-04-03|1.234".to_owned()], vec![]));
}

#[test]
fn one_odd_value_makes_a_column_text_with_a_warning() {
    let read = detect("a.csv", "id,price\n1,2.5\n2,about 3\n3,4\n").unwrap();
    assert_eq!(read.columns, "id int|price string");
    read.assert_warns(&["`price`", "'about 3'", "line 3"]);
    detect("a.csv", "id,price\n1,$2.50\n").unwrap().assert_warns(&["`price`", "currency"]);
    detect("a.csv", "name,price\na,2\nTotal,2\n").unwrap().assert_warns(&["totals row", "line 3"]);
}

#[test]
fn a_late_row_that_breaks_the_type_is_an_error() {
    let row = format!("5,{}\n", "x".repeat(1000));
    for late in ["2.5", "007"] {
        let scratch = Scratch::with("a.csv", format!("n,text\n{}{late},x\n", row.repeat(9000)));
        let error = scratch.run(&["SELECT max(n) FROM '$DIR/a.csv'"]).unwrap_err();
        assert_says(&error, &["$DIR/a.csv", "line 9002", late, "inferSchema 'true'"]);
        let view = "CREATE TEMP VIEW v USING csv OPTIONS (path '$DIR', detect 'true', inferSchema 'true')";
        assert_eq!(scratch.run(&[view, "SELECT min(n) FROM v"]).unwrap().rows, [late]);
    }
}

#[test]
fn broken_files_are_errors_that_name_the_line() {
    for (name, content, part) in [
        ("a.csv", "a,b\n1,2\n3,4\n5,6,7\n", "line 4"),
        ("a.csv", "a,b\n1,x\n2,y\n3,\"open\n4,z\n", "line 4"),
        ("a.csv", "\n", "empty"),
        ("a.json", "{\"a\": 1}\n{\"a\": }\n", "line 2"),
        ("a.json", "[\n{\"a\": 1},\n2]", "line 3"),
        ("a.json", "[{\"a\": 1},\n", "not closed"),
    ] {
        assert_says(&detect(name, content).unwrap_err(), &[name, part]);
    }
}

#[test]
fn json_is_read_in_any_layout() {
    for content in [
        b"{\"a\": 1}\r\n{\"a\": 2}".to_vec(),
        b"\xEF\xBB\xBF[{\"a\": 1}, {\"a\": 2}]".to_vec(),
        b"// two rows\n[\n  {\"a\": 1,},\n  {\"a\": 2},\n]\n".to_vec(),
        b"{\n\"a\": 1\n}\n{\n\"a\": 2\n}".to_vec(),
        utf16("\u{FEFF}[{\"a\": 1}, {\"a\": 2}]", u16::to_be_bytes),
    ] {
        // With no extension, the format is told from the content too.
        let read = detect("data", &content).unwrap();
        assert_eq!(
            (&*read.columns, read.rows.join(" ")),
            ("a bigint", "1 2".to_owned()),
            "{}",
            content.escape_ascii()
        );
    }
}

#[test]
fn apostrophes_do_not_merge_rows() {
    for line_end in ["\n", "\r\n"] {
        let read =
            detect("a.csv", "id,name\n1,'t Hart\n2,Smith\n3,the Joneses'".replace('\n', line_end)).unwrap();
        assert_eq!(read.rows, ["1|'t Hart", "2|Smith", "3|the Joneses'"]);
    }
    assert_eq!(detect("a.csv", "1,'t Hart\n2,Joneses'\n").unwrap().rows.len(), 2);
    assert_eq!(
        detect("a.csv", "id,name\n1,'Hart, Jo'\n2,'Smith'\n").unwrap().rows,
        ["1|Hart, Jo", "2|Smith"]
    );
}

#[test]
fn quotes_that_may_have_merged_rows_draw_a_warning() {
    for content in ["id,size\n1,\"big\n2,small\n3,14\"\n", "id,name\n1,'a'\n2,'b\nc'\n"] {
        detect("a.csv", content).unwrap().assert_warns(&["1 row made of several lines", "quote ''"]);
    }
    assert!(detect("a.csv", "id,memo\n1,\"two\nlines\"\n").unwrap().warnings.is_empty());
}

#[test]
fn one_column_keeps_its_first_rows_when_later_values_hold_commas() {
    for content in [
        "name\nAnn\nBo\nSmith, Jo\nDoe, Al\nRoe, Di\nPoe, Ed\n",
        "city\nOslo\nKansas City, MO\nAustin, TX\nReno, NV\n",
        "full name\nAnn\nSmith,Jo\nDoe,Al\nRoe,Di\n",
        "tags\nred\nred,green\nblue,black\ntan,teal\n",
        "pair\n5\n1,2,3\n4,5,6\n7,8,9\n",
        "address\nMain St\nOak St, Apt\nElm St, 4\nPine St, 5\n",
    ] {
        let read = detect("a.csv", content).unwrap();
        assert_eq!(read.rows.len(), content.lines().count() - 1, "{content}");
        assert_says(&read.warnings[0], &["as one column", "skipRows"]);
    }
    let late = format!("name\n{}Smith, Jo\n", "Ann\n".repeat(20_000));
    assert_eq!(detect("a.csv", late).unwrap().rows.last().unwrap(), "Smith, Jo");
    assert_eq!(detect("a.csv", "Report\nname,city\nAnn,Oslo\nBo,Rome\n").unwrap().rows.len(), 2);
}

#[test]
fn no_row_is_left_out_in_silence() {
    detect("a.csv", "a,b\n1,2\n,\n3,4\n").unwrap().assert_warns(&["1 empty row", "line 3"]);
    assert_eq!(detect("a.csv", "n\n1\n\"\"\n2\n").unwrap().rows, ["1", "NULL", "2"]);
    detect("a.csv", "Kansas City,MO\nReno,NV\n").unwrap().assert_warns(&["line 1", "header 'false'"]);
    detect("a.csv", "Ann,Oslo\n").unwrap().assert_warns(&["line 1", "header 'false'"]);

    let scratch = Scratch::with("a.csv", "Price list\nMarch\n\nid,price\n1,2\n3,4\n5,6\n");
    scratch.write("b.csv", "id,price\n7,8\n");
    assert_says(&scratch.run(&["SELECT * FROM '$DIR'"]).unwrap_err(), &["b.csv", "3 lines"]);
}
