"""What lightloop tells of itself, in the form that MQTT, the store and the pages share."""
