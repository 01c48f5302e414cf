# pyswarms reads this file, through LOG_CFG, in place of its own logging set-up, which writes
# report.log to the working directory and replaces the root handlers. It changes nothing.
version: 1
incremental: true
