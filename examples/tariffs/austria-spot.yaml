# An Austrian site that buys and sells at the day-ahead price.
# All prices are made up, those in spot-prices.csv too. That file covers one day: replace it with your supplier's.
name: Day-ahead with a margin (made-up prices)
currency: EUR
charges:
  - {kind: energy, spot: spot-prices.csv, margin: 0.015}
  - {kind: export, spot: spot-prices.csv, margin: -0.01}
  - {kind: levy, name: Grid use, price: 0.035}
  - {kind: demand, name: Grid power, price: 5.2}
  - {kind: fixed, price: 12}
  - {kind: tax, name: VAT, percent: 20, of: [energy, levy, demand, fixed]}
