from portal.jobs.ticks import on_tick
from settlement.billing import exposure, operations

on_tick()(operations.bill_due_period)
on_tick()(operations.remind_of_overdue)
on_tick()(exposure.warn_of_exposure)
