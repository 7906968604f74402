# A Korean industrial site: three load periods, and a basic charge on the peak of the hot and cold months.
# All prices are made up. Amounts are rounded to whole won.
name: Industrial, high voltage (made-up prices)
currency: KRW
holidays: [1 jan, 1 mar, 5 may, 6 jun, 15 aug, 3 oct, 9 oct, 25 dec]   # add each year's lunar holidays as dates
periods:
  - {name: maximum, season: nov-feb, days: mon-fri, hours: ["09:00-12:00", "16:00-19:00"]}
  - {name: maximum, season: mar-oct, days: mon-fri, hours: ["11:00-12:00", "13:00-18:00"]}
  - {name: medium, days: mon-sat, hours: "08:00-22:00"}
  - {name: light}
charges:
  - {kind: energy, period: light, price: 110}
  - {kind: energy, period: medium, price: 150}
  - {kind: energy, period: maximum, season: [jun-aug, nov-feb], price: 230}
  - {kind: energy, period: maximum, season: [mar-may, sep-oct], price: 170}
  - kind: demand
    name: Basic charge
    price: 8000
    ratchet: {percent: 0, months: 11, seasons: [{season: [jul-sep, dec-feb], percent: 100}]}
  - {kind: power_factor, period: [medium, maximum], target: 0.92, percent: 0.2}
  - {kind: levy, name: Industry fund, percent: 3}
  # Without `of`, the tax would be on the fund too.
  - {kind: tax, name: VAT, percent: 10, of: [energy, demand, power_factor]}
