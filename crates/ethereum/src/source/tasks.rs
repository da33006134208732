//! Runs a task for each source, so that no source waits for another.

use std::sync::Arc;

use tokio::task::JoinSet;

use super::{Shared, examine::Examiner, sync::Syncer};

impl Shared {
    /// Starts the sources' tasks. They are aborted when the result is dropped.
    pub fn start(self: &Arc<Self>) -> JoinSet<()> {
        let mut tasks = JoinSet::new();
        for (place, tracked) in self.lock().sources.iter().enumerate() {
            let (shared, source) = (self.clone(), &tracked.source);
            let examiner = Examiner { shared, source: source.clone(), place, is_own: tracked.is_own };
            tasks.spawn(examiner.run());
            if !tracked.is_own {
                tasks.spawn(Syncer { shared: self.clone(), source: source.clone(), place }.run());
            }
        }
        tasks
    }
}
