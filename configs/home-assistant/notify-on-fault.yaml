# Shows each lightloop fault as a notification, and takes it away when the fault clears.
# Settings > Automations > Create automation > Edit in YAML, and paste this.
alias: "lightloop: notify on a fault"
mode: queued
max: 1000
triggers:
  - trigger: mqtt
    topic: lightloop/event
    qos: 1
variables:
  fault: "{{ trigger.payload_json }}"
  notification: "lightloop/{{ fault.source }}/{{ fault.code }}"
actions:
  - if: "{{ fault.state == 'raised' }}"
    then:
      - action: persistent_notification.create
        data:
          notification_id: "{{ notification }}"
          title: "lightloop {{ fault.severity }}: {{ fault.source }}"
          message: "{{ fault.message }}"
      # "critical" means that lamps may be burning in the dark period. To be woken for that, add your phone:
      # - if: "{{ fault.severity == 'critical' }}"
      #   then:
      #     - action: notify.mobile_app_YOUR_PHONE
      #       data: {message: "{{ fault.message }}"}
    else:
      - action: persistent_notification.dismiss
        data:
          notification_id: "{{ notification }}"
