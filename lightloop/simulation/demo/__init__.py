"""The demo: the real daemon on a fast clock, against simulated devices and measured weather."""
