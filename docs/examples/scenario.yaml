# Made-up prices. Play it with: yakkan simulate docs/examples/scenario.yaml
until: 2025-07-10
indices:
  surcharge: {2025: 3.98}
contracts:
- id: family
  terms: kyuden-next-lv
  plan: custom
  area: kyushu
  size: 4
  reading_day: 8
  prices:
    basic: 316.24
    tiers: [[120, 18.37], [300, 23.97], [null, 26.97]]
    adjustment: {2025-06: -1.20, 2025-07: -0.85}
  events:
  - {date: 2025-05-12, do: apply, kind: move_in, wanted: 2025-05-20}
  - {date: 2025-05-13, do: accept}
  - {date: 2025-06-09, do: reading, read_on: 2025-06-08, kwh: 150}
- id: too-small
  terms: renewable-trade-lv
  plan: lighting-b
  area: tokyo
  size: 20
  reading_day: 8
  events:
  - {date: 2025-05-12, do: apply, kind: switch, wanted: 2025-06-08}
