# A German medium-voltage site: supply, the grid fee by full-load hours, and levies.
# All prices are made up. Take yours from the contract and the grid operator's price sheet.
name: Supply and grid, medium voltage (made-up prices)
currency: EUR
holidays: DE-BY
co2_kg_per_kwh: 0.35
periods:
  - {name: HT, days: mon-fri, hours: "06:00-22:00"}
  - {name: HT, days: sat, hours: "06:00-13:00"}
  - {name: NT}
charges:
  # A new price starts the day after the old one ends.
  - {kind: energy, period: HT, price: 0.128, to: 2026-12-31}
  - {kind: energy, period: HT, price: 0.119, from: 2027-01-01}
  - {kind: energy, period: NT, price: 0.097}
  # The year's highest quarter hour. Monthly bills are instalments that add up to the year's fee.
  - kind: yearly_peak
    name: Grid fee
    bands:
      - {below_hours: 2500, demand_price: 22, energy_price: 0.064}
      - {demand_price: 152, energy_price: 0.012}
  - {kind: reactive, period: HT, free_percent: 50, price: 0.011}
  - {kind: fixed, name: Metering, price: 540, per: year}
  - {kind: levy, name: Electricity tax, price: 0.02}
  - kind: levy
    name: Grid levy
    tiers_on: year               # the first GWh of each year costs more
    tiers: [{up_to: 1000000, price: 0.015}, {price: 0.0005}]
  - {kind: tax, name: VAT, percent: 19}
