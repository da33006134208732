//! Notes what a call touches while it runs.

use std::collections::{BTreeMap, BTreeSet};

use alloy::{
    eips::eip2930::{AccessList, AccessListItem},
    primitives::{Address, B256},
};
use revm::{
    Inspector,
    bytecode::opcode::*,
    interpreter::{
        Interpreter,
        interpreter_types::{InputsTr, Jumps},
    },
};

#[derive(Default)]
pub struct Touched {
    pub blob_price: bool,
    /// Each account, with the slots of it that were read or written.
    accounts: BTreeMap<Address, BTreeSet<B256>>,
}

impl Touched {
    /// All that was touched or is `listed` already. An account that `is_warm` anyway is listed only for its slots.
    pub fn access_list(&self, listed: &AccessList, is_warm: impl Fn(&Address) -> bool) -> AccessList {
        let mut accounts = self.accounts.clone();
        for item in listed.iter() {
            accounts.entry(item.address).or_default().extend(&item.storage_keys);
        }
        accounts.retain(|address, slots| !slots.is_empty() || !is_warm(address));
        let item = |(address, slots)| AccessListItem { address, storage_keys: Vec::from_iter(slots) };
        AccessList(accounts.into_iter().map(item).collect())
    }
}

impl<C> Inspector<C> for Touched {
    fn step(&mut self, interpreter: &mut Interpreter, _: &mut C) {
        let operand = |depth| interpreter.stack.peek(depth).ok().map(B256::from);
        let account = match interpreter.bytecode.opcode() {
            BLOBBASEFEE => {
                self.blob_price = true;
                None
            }
            SLOAD | SSTORE => {
                self.accounts.entry(interpreter.input.target_address()).or_default().extend(operand(0));
                None
            }
            BALANCE | EXTCODESIZE | EXTCODECOPY | EXTCODEHASH | SELFDESTRUCT => operand(0),
            CALL | CALLCODE | DELEGATECALL | STATICCALL => operand(1),
            _ => None,
        };
        if let Some(word) = account {
            self.accounts.entry(Address::from_word(word)).or_default();
        }
    }
}
