//! The results as Markdown, which is how the docs have them, and as a plot.

use std::{fmt, path::Path};

use anyhow::{Context, Result};
use popos_core::show::grouped;

use super::{Cost, Growth, Results, Row};
use crate::bench::plot::{BLUE, Curve, GREEN, ORANGE, plot};

impl fmt::Display for Results {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            f,
            "| At degree {} | gas | transactions | calldata bytes | fresh slots | rewritten slots |",
            self.degree
        )?;
        writeln!(f, "|---|--:|--:|--:|--:|--:|")?;
        for Row { what, cost, .. } in &self.rows {
            let Cost { transactions, fresh_slots, rewritten_slots, .. } = cost;
            let (gas, bytes) = (grouped(cost.gas), grouped(cost.calldata_bytes as u64));
            writeln!(f, "| {what} | {gas} | {transactions} | {bytes} | {fresh_slots} | {rewritten_slots} |")?;
        }

        let degrees = || self.dearest_defences.iter().map(|defence| defence.degree.to_string());
        heading(f, "Degree", degrees())?;
        line(f, "The worst-case defence", self.dearest_defences.iter().map(|defence| brief(defence.cost)))?;
        if !self.backlogs.is_empty() {
            let all = || self.backlogs.iter();
            heading(f, "A backlog of", all().map(|one| grouped(one.messages)))?;
            line(f, "Transactions", all().map(|one| one.transactions.to_string()))?;
            line(f, "Seconds", all().map(|one| format!("{:.1}", one.usage.seconds)))?;
            line(f, "The relayer's CPU seconds", all().map(|one| format!("{:.1}", one.usage.cpu_seconds)))?;
            line(
                f,
                "Its peak memory, MB",
                all().map(|one| format!("{:.1}", one.usage.peak_bytes as f64 / 1e6)),
            )?;
        }
        if self.growth.is_empty() {
            return Ok(());
        }

        heading(f, "Periods", self.growth.iter().map(|growth| grouped(growth.periods)))?;
        line(f, "Linear client", self.growth.iter().map(|growth| grouped(growth.linear_gas)))?;
        line(f, "Catching up", self.growth.iter().map(|growth| grouped(growth.catch_up.gas)))?;
        for (title, is_lie) in
            [("A lie: periods \\ degree", true), ("A true claim: periods \\ degree", false)]
        {
            heading(f, title, degrees())?;
            for Growth { periods, disputes, .. } in &self.growth {
                let costs = disputes.iter().map(|game| if is_lie { game.lie } else { game.groundless });
                line(f, &grouped(*periods), costs.map(brief))?;
            }
        }
        Ok(())
    }
}

/// Writes `gas.svg` into the folder.
pub fn draw(results: &Results, folder: &Path) -> Result<()> {
    let curve = |name: &str, colour, gas: &dyn Fn(&Growth) -> Option<u64>| {
        let point = |growth: &Growth| {
            let millions = gas(growth)? as f64 / 1e6;
            let decimals = if millions < 10.0 { 2 } else { 0 };
            // The curves start too close together for labels.
            let label = if growth.periods > 1 { format!("{millions:.decimals$}") } else { String::new() };
            Some(((growth.periods as f64, millions), label))
        };
        Curve { name: name.into(), colour, points: results.growth.iter().filter_map(point).collect() }
    };
    let dispute = |growth: &Growth| {
        Some(growth.disputes.iter().find(|dispute| dispute.degree == results.degree)?.groundless.gas)
    };
    let curves = [
        curve("linear client", ORANGE, &|growth| Some(growth.linear_gas)),
        curve("popos: a dispute, both sides", BLUE, &dispute),
        curve("popos: claim, accept and collect", GREEN, &|growth| Some(growth.catch_up.gas)),
    ];
    plot(&folder.join("gas.svg"), "Gas to catch up", ["periods", "million gas"], &curves)
        .with_context(|| format!("cannot write the plot into {}", folder.display()))
}

fn heading(f: &mut fmt::Formatter, title: &str, cells: impl Iterator<Item = String>) -> fmt::Result {
    let cells: Vec<String> = cells.collect();
    writeln!(f, "\n| {title} | {} |\n|---|{}", cells.join(" | "), "--:|".repeat(cells.len()))
}

fn line(f: &mut fmt::Formatter, title: &str, cells: impl Iterator<Item = String>) -> fmt::Result {
    writeln!(f, "| {title} | {} |", cells.collect::<Vec<_>>().join(" | "))
}

/// Thousands of gas, and the number of transactions.
fn brief(cost: Cost) -> String {
    format!("{}k ({})", grouped((cost.gas + 500) / 1000), cost.transactions)
}
