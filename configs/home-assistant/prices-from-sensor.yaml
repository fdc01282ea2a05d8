# Forwards day-ahead prices from a sensor of the Nord Pool or ENTSO-E custom integration.
# Replace sensor.day_ahead_prices, in both places, with that sensor.
alias: "lightloop: forward day-ahead prices"
mode: queued
triggers:
  - trigger: state
    entity_id: sensor.day_ahead_prices
    not_to: [unavailable, unknown]
actions:
  - action: mqtt.publish
    data:
      topic: lightloop/prices/set
      qos: 1
      retain: true
      payload: "{{ {'attributes': dict(states['sensor.day_ahead_prices'].attributes)} | to_json }}"
