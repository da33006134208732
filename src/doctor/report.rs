//! What the doctor has found, as text or JSON.

use std::fmt;

use serde::Serialize;

#[derive(Serialize)]
pub struct Report {
    /// How many findings say that something is missing.
    pub missing: usize,
    /// How many findings are warnings.
    warnings: usize,
    /// One for each endpoint and source, and one for the account.
    subjects: Vec<Section>,
}

/// The findings on one endpoint, source or account.
#[derive(Serialize)]
pub struct Section {
    /// What was checked.
    kind: Kind,
    /// Its host, folder or address.
    name: String,
    /// The findings on it.
    checks: Vec<Finding>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Rpc,
    Source,
    SourceRpc,
    Account,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    /// The check's name.
    pub check: &'static str,
    /// How it went.
    pub status: Status,
    /// What was found.
    pub detail: String,
    /// How to mend it. Every warning and every lack has one.
    pub remedy: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Ok,
    /// The check needs something that was not given, or that another check found missing.
    Skipped,
    /// The bots work, but less safely or less cheaply, or not for long.
    Warning,
    /// The bots need it.
    Missing,
}

impl Finding {
    pub fn ok(check: &'static str, detail: impl Into<String>) -> Self {
        Self { check, status: Status::Ok, detail: detail.into(), remedy: None }
    }

    pub fn skipped(check: &'static str, reason: impl Into<String>) -> Self {
        Self { check, status: Status::Skipped, detail: reason.into(), remedy: None }
    }

    pub fn warning(check: &'static str, detail: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { check, status: Status::Warning, detail: detail.into(), remedy: Some(remedy.into()) }
    }

    pub fn missing(check: &'static str, detail: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { check, status: Status::Missing, detail: detail.into(), remedy: Some(remedy.into()) }
    }
}

impl Section {
    pub fn new(kind: Kind, name: &str, checks: Vec<Finding>) -> Self {
        Self { kind, name: name.into(), checks }
    }
}

impl Report {
    pub fn new(subjects: Vec<Section>) -> Self {
        let findings = || subjects.iter().flat_map(|subject| &subject.checks);
        let count = |status| findings().filter(|finding| finding.status == status).count();
        Self { missing: count(Status::Missing), warnings: count(Status::Warning), subjects }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for Section { kind, name, checks } in &self.subjects {
            let kind = match kind {
                Kind::Rpc => "RPC endpoint",
                Kind::Source => "Source",
                Kind::SourceRpc => "Source RPC endpoint",
                Kind::Account => "Account",
            };
            writeln!(f, "{}", format!("{kind} {name}").trim_end())?;
            for Finding { check, status, detail, remedy } in checks {
                let status = match status {
                    Status::Ok => "ok",
                    Status::Skipped => "skipped",
                    Status::Warning => "WARNING",
                    Status::Missing => "MISSING",
                };
                writeln!(f, "  {status:<9}{check:<16}{detail}")?;
                if let Some(remedy) = remedy {
                    writeln!(f, "{:27}To mend it: {remedy}", "")?;
                }
            }
            writeln!(f)?;
        }
        write!(f, "Missing: {}. Warnings: {}.", self.missing, self.warnings)
    }
}
