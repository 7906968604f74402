name: Sample tariff (made-up prices)
currency: EUR
periods:
  - {name: peak, days: mon-fri, hours: "07:00-22:00"}
  - {name: off-peak}
charges:
  - {kind: energy, period: peak, price: 0.21}
  - {kind: energy, period: off-peak, price: 0.14}
  - {kind: demand, price: 14.5}
