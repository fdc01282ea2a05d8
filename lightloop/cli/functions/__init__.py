"""What `lightloop device` can do: one module for each type of device, each with a typer `app`."""
