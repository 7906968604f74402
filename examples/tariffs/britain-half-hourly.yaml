# A British half-hourly site: day and night rates, distribution bands, and agreed capacity.
# All prices are made up, and are in pounds, not pence.
name: Half-hourly, low voltage (made-up prices)
currency: GBP
window: 30m
periods:
  - {name: red, days: mon-fri, hours: "16:00-19:00"}
  - {name: amber, days: mon-fri, hours: ["07:00-16:00", "19:00-23:00"]}
  - {name: night, hours: "00:00-07:00"}
  - {name: green}
charges:
  # Charges add up: each kWh pays a supply rate and a distribution rate.
  - {kind: energy, name: Day units, period: [red, amber, green], price: 0.22}
  - {kind: energy, name: Night units, period: night, price: 0.16}
  - {kind: energy, name: Distribution red, period: red, price: 0.08}
  - {kind: energy, name: Distribution amber, period: amber, price: 0.011}
  - {kind: energy, name: Distribution green, period: [night, green], price: 0.001}
  - {kind: capacity, unit: kVA, contracted: 400, per: day, price: 0.06, excess_price: 0.09}
  - {kind: reactive, free_percent: 33, price: 0.003}
  - {kind: fixed, name: Standing charge, price: 9.5, per: day}
  - {kind: levy, name: Climate Change Levy, price: 0.008}
  - {kind: tax, name: VAT, percent: 20}
