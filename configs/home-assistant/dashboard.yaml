# A dashboard for the area bay-1 under the base topic lightloop. For another, replace lightloop_bay_1 throughout.
# Settings > Dashboards > Add dashboard > from scratch; open it, then Edit > Raw configuration editor, and paste this.
title: Greenhouse light
views:
  - title: Bay 1
    path: bay-1
    cards:
      - type: markdown
        content: |
          ## {{ states('sensor.lightloop_bay_1_reason') }}
          {% for fault in state_attr('binary_sensor.lightloop_bay_1_problem', 'faults') or [] %}
          <ha-alert alert-type="error">{{ fault | e }}</ha-alert>
          {% endfor %}

      - type: entities
        title: Today
        entities:
          - {entity: sensor.lightloop_bay_1_dli, name: Light so far}
          - {entity: sensor.lightloop_bay_1_dli_expected, name: Expected}
          - {entity: sensor.lightloop_bay_1_dli_target, name: Target}
          - {entity: sensor.lightloop_bay_1_power, name: Power}
          - {entity: sensor.lightloop_bay_1_energy_today, name: Energy}
          - {entity: sensor.lightloop_bay_1_cost_today, name: Cost}

      - type: entities
        title: Control
        entities:
          - {entity: select.lightloop_bay_1_mode, name: Mode}
          - {entity: number.lightloop_bay_1_manual_level, name: Manual level}
          - {entity: sensor.lightloop_bay_1_override_until, name: Back to auto}
          - {entity: select.lightloop_bay_1_recipe, name: Recipe}
          - {entity: number.lightloop_bay_1_dli_target, name: DLI for today}

      - type: history-graph
        title: Light at the crop
        hours_to_show: 24
        entities:
          - {entity: sensor.lightloop_bay_1_daylight, name: Daylight}
          - {entity: sensor.lightloop_bay_1_lamp_light, name: Lamps}
          - {entity: sensor.lightloop_bay_1_price, name: Price}

      - type: statistics-graph
        title: Daily light integral
        chart_type: bar
        period: day
        days_to_show: 14
        stat_types: [max]
        entities:
          - {entity: sensor.lightloop_bay_1_dli, name: DLI}
