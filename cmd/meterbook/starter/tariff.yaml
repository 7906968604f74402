# yaml-language-server: $schema=tariff.schema.json
#
# All prices here are made up. Replace them with those of your contract, in whole
# units of the currency: 21 cents are 0.21.

name: Sample tariff (made-up prices)
currency: EUR
holidays: DE-BY                  # a calendar's name, or a list of dates; a holiday counts as a Sunday

periods:                         # the first match wins; the last has no conditions
  - {name: peak, days: mon-fri, hours: "07:00-22:00"}
  - {name: off-peak}

charges:
  # For each kWh.
  - {kind: energy, period: peak, price: 0.21}
  - {kind: energy, period: off-peak, price: 0.14}
  # For each kW of the month's highest quarter hour, but at least 80 % of the highest of the 11 months before.
  - {kind: demand, price: 14.5, ratchet: {percent: 80, months: 11}}
  # For each kvarh above half of the month's kWh.
  - {kind: reactive, free_percent: 50, price: 0.012}
  - {kind: fixed, price: 45, per: month}
  # On the sum of the lines above.
  - {kind: tax, percent: 19}
