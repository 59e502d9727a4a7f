# Temporal needs this file to exist, and rereads it while it runs.

# With the default of 512, thousands of timers that fall due together hold up every other workflow for
# seconds, consents among them. Two suit a host with two cores; give a larger one about one a core.
history.timerProcessorSchedulerWorkerCount:
  - value: 2
