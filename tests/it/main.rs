//! Tests of the whole product, in one binary so that it is linked once.
#![allow(clippy::unwrap_used)]

mod adversaries;
mod apps;
mod bots;
mod chains;
mod clients;
mod doctor;
mod evidence;
mod explorer;
mod following;
mod gas;
mod lodestar;
mod manual;
mod ouroboros;
mod packaging;
mod sources;
mod support;
mod wallet;
