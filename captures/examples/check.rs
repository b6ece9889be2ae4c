//! Prints the findings of each capture that is named: `cargo run -p gptp-lab-captures --example check FILE...`

use std::error::Error;
use std::fs::File;
use std::io::BufReader;

use captures::{Checker, Profile, Reader};

fn main() -> Result<(), Box<dyn Error>> {
    for path in std::env::args().skip(1) {
        let mut reader = Reader::new(BufReader::new(File::open(&path)?))?;
        let mut checker = Checker::new(Profile::default());
        while let Some(packet) = reader.next_packet()? {
            checker.take(&packet);
        }
        for finding in checker.finish().findings {
            println!("{path}: {} {} x{}: {}", finding.severity, finding.rule.name(), finding.count, finding.message);
        }
    }
    Ok(())
}
