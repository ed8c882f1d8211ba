//! Times Semel beside other libraries. The argument is a folder that `semel devnet history` wrote.

mod grants;
mod history;
mod rights;

use std::{error::Error, path::PathBuf, time::Instant};

const ROUNDS: usize = 41;

/// The median milliseconds of each job. They take turns, so that a noisy spell slows them all alike.
///
/// Each is handed its own copy of `input`. As in RGB's program, the clock starts with the input in memory, and
/// stops before what a job returns is freed.
fn race<I: Clone, T, const N: usize>(input: &I, jobs: [&dyn Fn(I) -> T; N]) -> [f64; N] {
    let mut times = [const { Vec::new() }; N];
    for _ in 0..ROUNDS {
        for (job, times) in jobs.iter().zip(&mut times) {
            let input = input.clone();
            let start = Instant::now();
            let _result = job(input);
            times.push(start.elapsed().as_secs_f64() * 1e3);
        }
    }
    times.map(|mut times| *times.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1)
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("name the history's folder")?);
    rights::compare()?;
    grants::compare()?;
    // Last, so that RGB is timed straight after it.
    history::compare(&folder)
}
