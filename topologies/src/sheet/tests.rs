use proptest::prelude::*;

use super::*;

const COLUMNS: &[Column] = &[
    Column::text("from").required(),
    Column::text("to").required().or(&["to device"]),
    Column::number("length", Unit::Length, "m"),
    Column::number("delay", Unit::Time, ""),
];

fn read(text: &str) -> Result<Sheet, String> {
    Sheet::read("a.csv", text.as_bytes(), COLUMNS)
}

fn lengths(sheet: &Sheet) -> Vec<(&str, &str, f64)> {
    sheet
        .rows()
        .map(|row| (row.text("from").unwrap(), row.text("to").unwrap(), row.number("length").unwrap()))
        .collect()
}

#[test]
fn the_ways_of_saving_a_table_give_the_same_cells() {
    let plain = "from,to,length\na,b,12.5\nb,c,1200\n";
    let utf16: Vec<_> = "\u{feff}from\tto\tlength\r\na\tb\t12,5\r\nb\tc\t1200".encode_utf16().collect();
    let mut files = vec![utf16.iter().flat_map(|unit| unit.to_le_bytes()).collect::<Vec<_>>()];
    let texts = [
        plain,
        "\u{feff}FROM;To Device;Length (m)\r\na;b;12,5\r\n;;\r\nb;c;1.200,0\r\n",
        "sep=;\nCables, from the cabinet to the line\n\n;from;to;length\n;a;b;12,5 m\n;b;c;1\u{a0}200\n",
        "length_km|note|to|from\n0.0125|\"two\nlines\"|b|a\n   \n1.2|19\" rack|c|b",
        "\"from\", \"to\", \"length\",\r\"a\", \"b\", \"12,5\",\r\"b\", \"c\", \"1,200.00\",\r",
        "# from,to,length\n,,[cm]\na,b,1250\n# spare\nb,c,1.2E+05\n",
        "from,to,From port,Length in mm,length of service\na,b,1,12500,3\nb,c,2,\"1,200,000\",4",
        "from,to,length\u{ff08}m\u{ff09}\na,b,\u{ff11}\u{ff12}.5\nfrom,to,length\u{ff08}m\u{ff09}\nb,c,1.2 km",
    ];
    files.extend(texts.map(|text| text.as_bytes().to_vec()));
    for bytes in files {
        let sheet = Sheet::read("a.csv", &bytes, COLUMNS).unwrap();
        assert_eq!(lengths(&sheet), [("a", "b", 12.5), ("b", "c", 1200.0)], "{}", String::from_utf8_lossy(&bytes));
        assert_eq!(sheet.notices, [""; 0]);
    }
}

#[test]
fn three_decimals_are_read_where_the_file_shows_its_mark() {
    for text in ["from,to,length\na,b,1.234", "from;to;length\na;b;1,234", "from;to;length\na;b;1.234\nb;c;0.5"] {
        assert_eq!(lengths(&read(text).unwrap())[0].2, 1.234, "{text}");
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_its_row() {
    for (text, expected) in [
        ("from,to,length\n\na,b,\"1,234\"", "a.csv, row 3, length: \"1,234\" is ambiguous"),
        ("from;to;length\na;b;1.234\nb;c;2,5", "row 2, length: \"1.234\" is ambiguous"),
        ("from\tto\tlength\na\tb\t1.234", "write 1234 or 1.2340"),
        ("from,to,length\na,b,12,5", "row 2: has 4 cells, and the header 3"),
        ("from,to,length\na,b,1.2.3", "\"1.2.3\" is not a number"),
        ("from,to,length\na,b,1 2", "is not a number"),
        ("from,to,length\na,b,#REF!", "row 2, length: \"#REF!\" is not a number"),
        ("from,to,length\na,b,10-20", "wrong unit"),
        ("from,to,length\na,b,5'", "is not a number"),
        ("from,to,delay\na,b,500", "row 2, delay: \"500\" has no unit"),
        ("from,to,length (yd)\na,b,5", "row 1: \"length (yd)\" is not length with a known unit"),
        ("from,to,length (m)\n,,km\na,b,5", "row 2, from: is empty"),
        ("from,to,length,Length [km]\na,b,5,5", "are both the column length"),
        ("from,to,length\na,b,5\nTotal,,5", "row 3, to: is empty"),
        ("from,to,note\na,b,\"open\nb,c,x", "row 2: a cell opens a quote"),
        ("from,to,note\na,b,\"open\nb,c,\"x\"", "row 2: a cell opens a quote"),
        ("title\nfrom,length\na,5", "row 2: the header has no column to"),
        ("a,b,5", "a.csv: no row names the columns from and to"),
        ("from,to\n,\n", "no row below its header"),
        ("PK\x03\x04", "is a workbook"),
    ] {
        let message = read(text).map_or_else(|why| why, |sheet| sheet.to_csv());
        assert!(message.contains(expected), "{text:?}: {message}");
    }
}

#[test]
fn a_misspelled_column_gets_a_notice() {
    let sheet = read("from,to,Lenght,Notes\na,b,5,x").unwrap();
    assert_eq!(sheet.notices, ["a.csv: the column \"Lenght\" is not read; if it is the length, head it length"]);
}

proptest! {
    #[test]
    fn no_text_causes_a_panic_and_a_copy_reads_the_same(
        separator in "[,;\t]",
        rows in prop::collection::vec(("[ab\"#;, \n\u{e9}]{0,4}", "[a-c]{1,2}", "[-0-9]{1,3}[., ]?[0-9]{0,4}(e2| km|\u{b5})?"), 1..3),
    ) {
        let rows: String = rows.into_iter().map(|(from, to, length)| [from, to, length].join(&separator) + "\n").collect();
        if let Ok(sheet) = read(&format!("from{separator}to{separator}length\n{rows}")) {
            let copy = read(&sheet.to_csv()).unwrap();
            let cells = |sheet: &Sheet| sheet.records.iter().map(|record| record.cells.clone()).collect::<Vec<_>>();
            prop_assert_eq!(cells(&copy), cells(&sheet));
        }
    }
}
