# The prices are made up.
name: Flat offer
currency: EUR
charges:
  - {kind: energy, price: 0.235}
  - {kind: fixed, price: 120, per: month}
  - {kind: tax, percent: 19}
