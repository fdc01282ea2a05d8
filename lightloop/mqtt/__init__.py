"""The MQTT side: connection, topics, commands and Home Assistant discovery."""
