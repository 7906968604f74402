# A US commercial rate: seasons, two demand charges, a ratchet, and net metering.
# All prices are made up. If your rate is in OpenEI's database, its JSON record works as it is.
name: General service, time of use (made-up prices)
currency: USD
billing_day: 12                  # bills run from the 12th to the 11th
year_starts: apr                 # unused export is paid out on the bill that starts in March
holidays: US-NERC
periods:
  - {name: summer peak, season: jun-sep, days: mon-fri, hours: "14:00-19:00"}
  - {name: winter peak, season: dec-feb, days: mon-fri, hours: ["06:00-09:00", "17:00-20:00"]}
  - {name: off-peak}
charges:
  - {kind: energy, period: summer peak, price: 0.16}
  - {kind: energy, period: winter peak, price: 0.12}
  - {kind: energy, period: off-peak, tiers: [{up_to_per_kw: 300, price: 0.08}, {price: 0.06}]}
  - {kind: netting, carry_over: true, price: 0.03}
  - {kind: demand, name: Facilities demand, price: 7.5, minimum: 50, ratchet: {percent: 75, months: 11}}
  - {kind: demand, period: summer peak, price: 14}
  - {kind: power_factor, target: 0.9, of: Facilities demand}
  - {kind: fixed, name: Customer charge, price: 180}
  - {kind: minimum, price: 900}
  - {kind: tax, name: Sales tax, percent: 6}
