"""The running controller: the tick, calendar jobs, reloading and systemd."""
