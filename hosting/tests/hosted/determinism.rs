//! One seed gives the same bytes.

use tempfile::TempDir;

use crate::chain::{Chain, shell};
use crate::linuxptp::{PMC, PTP4L, grandmaster};
use crate::tools::{compile, isolated};

/// The frames and logs of a node on which many processes race for one pipe.
fn run(random: &str, seed: u64) -> (Vec<(i64, Vec<u8>)>, [String; 3]) {
    let queries = format!("while sleep 2; do {PMC} 'GET TIME_STATUS_NP' | grep master_offset; done");
    let race = format!("for i in 1 2 3 4 5 6; do (echo $i; {random}; echo $i) & done | cat");
    let mut config = shell(&format!("sleep 1; {random} | cat; exec {PTP4L} -i eth0"), &[&queries, &race]);
    config.seed = seed;
    let mut chain = Chain::start([grandmaster(), (config, 40.0)]).unwrap();
    // A machine does not depend on the thread that started it.
    let chain = std::thread::spawn(move || chain.run_until(15.0).map(|()| chain)).join().unwrap().unwrap();
    (chain.wire.clone(), [0, 1, 2].map(|program| chain.log(1, program)))
}

#[test]
fn runs_on_several_threads_give_the_same_bytes() {
    isolated(|| {
        let folder = TempDir::new().unwrap();
        let random = compile("random", &[], folder.path());
        let [first, second, third, other] = std::thread::scope(|scope| {
            let random = &random;
            [1, 1, 1, 2].map(|seed| scope.spawn(move || run(random, seed))).map(|thread| thread.join().unwrap())
        });
        assert_eq!(first.1.each_ref().map(|log| log.lines().count() >= 7), [true; 3], "{:?}", first.1);
        assert_eq!((&first.1, &first.1), (&second.1, &third.1));
        assert!(first.0 == second.0 && first.0 == third.0 && first.0 != other.0);
        let numbers = |log: &str| log.split(' ').take(4).map(String::from).collect::<Vec<_>>();
        assert!(numbers(&first.1[0]).iter().zip(numbers(&other.1[0])).all(|(one, other)| *one != other));
    });
}
