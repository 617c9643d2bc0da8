//! Saves and restores the whole adapter, in the order that its parts need.

use std::sync::Arc;

use kms_engine::Engine;

use super::{GpuDevice, HotplugNotifier};
use crate::gpu::budget::Budget;
use crate::gpu::guest::{Driver, GuestEvent};
use crate::gpu::saved::monitors::{self, SavedConnector};
use crate::gpu::saved::{Saved, SavedDriver, hardware};
use crate::snapshot::{Reader, SnapshotError, Writer};
use crate::sync::lock;
use crate::transport::Waker;

impl GpuDevice {
    pub(super) fn describe(&self, writer: &mut Writer) -> Result<Saved, SnapshotError> {
        // The engine runs on. In this order, no event is of a vblank later than the saved one.
        let events = self.extension.waiting_events();
        let now = self.engine.snapshot();
        let (driver, read) = {
            let state = self.guest.state();
            (state.status.driver, state.read.clone())
        };
        let mut connectors = Vec::new();
        for connector in &now.connectors {
            let is_read = read.get(&connector.id) == Some(&connector.epoch);
            connectors.push(SavedConnector::new(connector, is_read, writer)?);
        }
        let driver = driver.map(|driver| match driver {
            Driver::VirtioGpu => self.standard.save(&now, writer).map(SavedDriver::Standard),
            Driver::VirtioKms => {
                let saved = self.extension.save(&events, &now, writer);
                saved.map(SavedDriver::Extension)
            }
        });
        Ok(Saved {
            hardware: hardware::describe(&now),
            connectors,
            driver: driver.transpose()?,
        })
    }

    /// Restores the snapshot on a spare adapter with the same hardware and budget.
    pub(super) fn dry_run(&self, saved: &Saved, reader: &Reader<'_>) -> Result<(), SnapshotError> {
        hardware::check(
            &saved.hardware,
            saved.connectors.len(),
            &self.engine.snapshot(),
        )?;
        let (engine, _clock) = Engine::with_manual_clock(self.engine.profile());
        let (budget, hotplug_notifier) = (
            Budget::new(self.budget.limit()),
            HotplugNotifier::new(Waker::new()?),
        );
        Self::new(&engine, Arc::default(), budget, hotplug_notifier).rebuild(saved, reader)
    }

    /// A reset that leaves nothing in the engine even where no driver has been announced.
    pub(super) fn clear(&mut self) {
        self.guest.hide_firmware(&mut lock(&self.guest.firmware));
        self.extension.reset();
        self.reset();
    }

    pub(super) fn rebuild(
        &mut self,
        saved: &Saved,
        reader: &Reader<'_>,
    ) -> Result<(), SnapshotError> {
        self.clear();
        let (standard, extension) = (&mut self.standard, &mut self.extension);
        let light = |routes: &_| match &saved.driver {
            Some(SavedDriver::Standard(saved)) => standard.restore_display(saved, routes, reader),
            Some(SavedDriver::Extension(saved)) => extension.restore_display(saved, routes, reader),
            None => Ok(()),
        };
        monitors::restore(&saved.connectors, &self.engine, reader, light)?;

        // Epochs and vblanks are final only now.
        let now = self.engine.snapshot();
        match &saved.driver {
            Some(SavedDriver::Standard(standard)) => {
                self.standard.restore_readings(standard, &now);
                self.guest.set_driver(Driver::VirtioGpu);
            }
            Some(SavedDriver::Extension(extension)) => {
                let has_unread_change = saved.connectors.iter().any(|connector| !connector.read);
                self.extension
                    .restore_events(extension, &now, has_unread_change, reader)?;
                self.guest.set_driver(Driver::VirtioKms);
            }
            None => {}
        }
        let pairs = saved.connectors.iter().zip(&now.connectors);
        let read = pairs.filter(|(saved, _)| saved.read);
        self.guest
            .mark_read(read.map(|(_, now)| (now.id, now.epoch)));
        self.guest.announce(GuestEvent::Restored);
        Ok(())
    }
}
