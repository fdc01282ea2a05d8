# Forwards day-ahead prices from Home Assistant's own Nord Pool integration.
# Set the three variables. Developer tools > Actions > "Nord Pool: Get prices for date" shows config_entry in YAML mode.
alias: "lightloop: forward Nord Pool prices"
mode: queued
variables:
  config_entry: YOUR_CONFIG_ENTRY
  bidding_zone: NL
  currency: EUR
triggers:
  - trigger: time
    at: ["15:00:00", "18:00:00"]
  - trigger: mqtt
    topic: lightloop/status
    payload: online
actions:
  - repeat:
      # Days from now. Asking for tomorrow before its auction has closed is an error.
      for_each: "{{ [0, 1] if now().hour >= 15 else [0] }}"
      sequence:
        - action: nordpool.get_prices_for_date
          data:
            config_entry: "{{ config_entry }}"
            date: "{{ now().date() + timedelta(days=repeat.item) }}"
            areas: "{{ bidding_zone }}"
            currency: "{{ currency }}"
          response_variable: answer
        - action: mqtt.publish
          data:
            topic: lightloop/prices/set
            qos: 1
            payload: "{{ {'unit': currency ~ '/MWh', 'slots': answer[bidding_zone]} | to_json }}"
