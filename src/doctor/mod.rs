//! Tries an operator's endpoints, sources and account for all that the bots need. It sends no transaction.
//!
//! `probe` asks the nodes and writes down their answers. `verdict` turns those into a [`Report`], with no I/O.

mod probe;
mod report;
mod settings;
mod verdict;

use futures::future::join_all;
use popos_ethereum::source::Source;
use popos_runtime::net::Rpc;
pub use report::Report;
use report::{Kind, Section};
pub use settings::Settings;

pub async fn examine(
    settings: &Settings,
    rpc: &Rpc,
    sources: Vec<Source>,
    source_rpc: Option<&Rpc>,
) -> Report {
    let endpoints = join_all(rpc.endpoints().iter().map(|one| probe::destination::ask(one, settings))).await;
    let lead = verdict::destination::lead(&endpoints, settings);
    let bridge = lead.and_then(|lead| lead.snapshot());

    let sources = join_all(sources.into_iter().map(|one| probe::source::ask(one, bridge, settings))).await;
    let block = verdict::source::finalized_block(&sources, bridge, settings);
    let link = lead.and_then(|lead| lead.link.clone()?.ok());
    let source_endpoints = source_rpc.map_or(&[][..], Rpc::endpoints).iter();
    let source_endpoints =
        join_all(source_endpoints.map(|one| probe::source_rpc::ask(one, block, bridge, link))).await;

    let mut sections = Vec::new();
    for endpoint in &endpoints {
        let findings = verdict::destination::judge(endpoint, &endpoints, settings);
        sections.push(Section::new(Kind::Rpc, &endpoint.name, findings));
    }
    for source in &sources {
        let findings = verdict::source::judge(source, &sources, bridge, settings);
        sections.push(Section::new(Kind::Source, &source.name, findings));
    }
    let destination_id = verdict::destination::chain_id(&endpoints, settings);
    for endpoint in &source_endpoints {
        let findings = verdict::source_rpc::judge(endpoint, link, destination_id, settings);
        sections.push(Section::new(Kind::SourceRpc, &endpoint.name, findings));
    }
    let address = settings.account.clone().and_then(Result::ok).map(|address| address.to_string());
    sections.push(Section::new(
        Kind::Account,
        &address.unwrap_or_default(),
        verdict::account::judge(lead, settings),
    ));
    Report::new(sections)
}
