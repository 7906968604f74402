package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

const (
	knownEnergy = ` FROM "energy" WHERE ` + chosen + ` AND ` + known
	costs       = ` FROM "cost" WHERE ` + chosen + ` AND ` + present
	// highestKW is the mean power of the fullest interval.
	highestKW = `max("import_kwh") * 3600 / max("length_s")`
)

func overview() *dashboard.DashboardBuilder {
	return board("overview", "Overview and cost", "now-30d/d", oneMeter()).
		WithPanel(figure("Import, kWh", "Active energy drawn in the range, as the bills count it.",
			`SELECT sum("import_kwh")`+knownEnergy)).
		WithPanel(figure("Export, kWh", "Active energy fed back in the range.",
			`SELECT sum("export_kwh") FROM "energy" WHERE `+chosen+` AND ("export_kwh_quality"`+notMissing+` OR "export_kwh" > 0)`)).
		WithPanel(figure("Energy cost", "The tariff's energy charges alone, in its currency. Demand, fixed charges and tax are in the bills.",
			`SELECT sum("amount")`+costs).Decimals(2)).
		WithPanel(figure("Range with data, %", "The share of the range that is measured or spread. Below 100, the sums are too low or partly estimated.",
			`SELECT sum("length_s") * 100000 / (${__to} - ${__from}) FROM "energy" WHERE `+chosen+` AND ("quality" = 'measured' OR "quality" = 'spread')`).Decimals(1)).
		WithPanel(bars("Energy by day", "The site's days. A day without data has no bar.", "kWh",
			series(`SELECT sum("import_kwh") AS "Import"`+knownEnergy+byDay)).Span(fullWidth)).
		WithPanel(bars("Energy by tariff period", "Each interval counts in the period in which it starts.", "kWh",
			series(`SELECT sum(/^kwh_/)`+costs+byDay)).Stacking(stacked()).WithTransformation(withoutPrefix("sum_kwh_"))).
		WithPanel(bars("Energy cost by tariff period", "Each day's share of the bills' energy lines, in the tariff's currency.", "",
			series(`SELECT sum(/^amount_/)`+costs+byDay)).Stacking(stacked()).WithTransformation(withoutPrefix("sum_amount_")).Decimals(2)).
		WithPanel(list("Bills", "The last 24 billing months, whatever the range. The running month has its fixed charges in full.",
			rows(`SELECT "first_day" AS "From", "total" AS "Total", "currency" AS "Currency", "amount_energy" AS "Energy charges", "amount_demand" AS "Demand charges", `+
				`"import_kwh" AS "kWh", "peak_kw" AS "Peak kW", "complete" AS "Complete", "approximate" AS "Approximate" `+
				`FROM "bill" WHERE `+ofMeter+` AND `+present+` ORDER BY time DESC LIMIT 24`)).
			OverrideByRegexp("Total|.* charges", set("decimals", 2)).
			OverrideByName("Complete", yesNo("0")).OverrideByName("Approximate", yesNo("1")).
			WithTransformation(dashboard.DataTransformerConfig{Id: "organize", Options: map[string]map[string]bool{"excludeByName": {"Time": true}}})).
		WithPanel(list("Energy by meter", "All meters of the site. There is no total: a sub-meter's energy is already in its parent's.",
			rows(`SELECT sum("import_kwh") AS "Import kWh" FROM "energy" WHERE `+ofSite+` AND `+inRange+` AND `+known+` GROUP BY "meter"`)).
			Decimals(1).OverrideByName("Time", set("custom.hidden", true)))
}

func load() *dashboard.DashboardBuilder {
	power := func(name, quality string) query {
		return series(`SELECT ` + highestKW + ` AS "` + name + `" FROM "energy" WHERE ` + chosen + ` AND "quality" = '` + quality + `'` + byStep)
	}
	meanPower := func(name, field string) query {
		return series(`SELECT sum("` + field + `") * 3600 / sum("length_s") AS "` + name + `" FROM "energy" WHERE ` + chosen +
			` AND "` + field + `_quality"` + notMissing + byStep)
	}
	const whole = ` FROM "energy" WHERE ` + chosen + ` AND "quality" <> 'missing'`
	return board("load", "Load and demand", "now-7d/d", oneMeter()).
		WithPanel(figure("Highest interval, kW", "A lower bound where the load is spread. A tariff with another demand window bills another peak.",
			`SELECT `+highestKW+knownEnergy)).
		WithPanel(figure("Mean load, kW", "Over the intervals that are not missing.", `SELECT sum("import_kwh") * 3600 / sum("length_s")`+whole)).
		WithPanel(figure("Base load, kW", "The load that is exceeded in 95% of the intervals.", `SELECT percentile("import_kwh", 5) * 3600 / max("length_s")`+whole)).
		WithPanel(figure("Load factor, %", "The mean load as a share of the highest.", `SELECT mean("import_kwh") * 100 / max("import_kwh")`+whole).Decimals(1)).
		WithPanel(curve("Load", "Zoomed out, each step shows its highest interval, so no peak is lost. Spread load is an even share of a longer stretch.", "kW",
			power("Measured", "measured"), power("Spread", "spread"), power("Estimated", "estimated")).Span(fullWidth).FillOpacity(15).AxisSoftMin(0)).
		WithPanel(bars("Highest interval by day", "The site's days.", "kW", series(`SELECT `+highestKW+` AS "Highest interval"`+knownEnergy+byDay))).
		WithPanel(curve("The meter's own maximum demand", "At the start of the day or month that it is the maximum of. Not every model logs one.", "kW",
			query{Raw: true, ResultFormat: "time_series", Alias: "$tag_log",
				Text: `SELECT "demand_kw" FROM "peak" WHERE ` + chosen + ` AND ` + present + ` GROUP BY "log"`}).
			DrawStyle(common.GraphDrawStylePoints).PointSize(7).AxisSoftMin(0)).
		WithPanel(curve("Reactive power", "Mean of each step.", "kvar", meanPower("Lagging", "import_kvarh"), meanPower("Leading", "export_kvarh"))).
		WithPanel(curve("Export", "Mean of each step.", "kW", meanPower("Export", "export_kwh")))
}

func supply() *dashboard.DashboardBuilder {
	// A day's or a month's mean would be drawn as if it were its first hour's.
	const fine = ` FROM "record" WHERE ` + chosen + ` AND "log" !~ /^(daily|monthly|extremes|event|logger)$/ AND ` + present + byStep
	const ofDay = ` FROM "record" WHERE ` + chosen + ` AND "log" !~ /^(monthly|event|logger)$/ AND ` + present + byDay
	return board("supply", "Voltage and events", "now-7d/d", oneMeter()).
		WithPanel(curve("Voltage", "Phase to neutral: the mean of what the meter logged in each step.", "V",
			series(`SELECT mean(/^(l[123]_)?voltage(_avg)?_v$/)`+fine)).Interval("1h").Span(fullWidth).WithTransformation(withoutPrefix("mean_"))).
		WithPanel(curve("Lowest and highest voltage by day", "The extremes that the meter logged, on the site's days.", "V",
			series(`SELECT min(/^(l[123]_)?voltage_min_v$/)`+ofDay), series(`SELECT max(/^(l[123]_)?voltage_max_v$/)`+ofDay)).
			ShowPoints(common.VisibilityModeAlways).WithTransformation(withoutPrefix("(?:min|max)_"))).
		WithPanel(curve("Current", "The mean of what the meter logged in each step.", "A",
			series(`SELECT mean(/^(l[123]_)?current(_avg)?_a$/)`+fine)).Interval("1h").WithTransformation(withoutPrefix("mean_"))).
		WithPanel(list("Events", "The newest 500 in the range, from all meters of the site.",
			rows(`SELECT "meter"::tag AS "Meter", "label" AS "Event", "details" AS "Details" FROM "event" WHERE `+ofSite+` AND `+inRange+` AND `+present+
				` ORDER BY time DESC LIMIT 500`)).Height(12))
}

func health() *dashboard.DashboardBuilder {
	all := dashboard.StringOrArrayOfString{String: new("$__all")}
	// It has a name of its own, or the links would carry "All" into the dashboards of one meter.
	meters := meterSelector("meters").Label("Meters").Multi(true).IncludeAll(true).
		Current(dashboard.VariableOption{Text: dashboard.StringOrArrayOfString{String: new("All")}, Value: all})
	const chosen = ofMeters + ` AND ` + inRange
	history := func(expression string) query {
		return seriesByMeter(`SELECT ` + expression + ` FROM "health" WHERE ` + chosen + ` GROUP BY time(1d), "meter" fill(null) tz('${zone:raw}')`)
	}
	return board("health", "Collection health", "now-30d/d", meters).
		WithPanel(list("Meters", "The newest state, whatever the range. If Time is long ago, the collector itself has stopped or cannot reach InfluxDB.",
			rows(`SELECT "title" AS "Title", "needs_person" AS "Needs a look", "last_success_s" * 1000 AS "Last read", `+
				`"newest_record_s" * 1000 AS "Newest record", "loses_at_s" * 1000 AS "Overwrites", "complete_percent" AS "Complete %", `+
				`"clock_error_s" AS "Clock error s", "last_error" AS "Last error", "findings" AS "Findings" `+
				`FROM "health" WHERE `+ofMeters+` AND "model" <> 'virtual' GROUP BY "meter" ORDER BY time DESC LIMIT 1`)).Height(10).
			OverrideByRegexp("Time|Last read|Newest record|Overwrites", set("unit", "dateTimeFromNow")).
			OverrideByName("Complete %", set("decimals", 1)).OverrideByName("Needs a look", yesNo("1"))).
		WithPanel(curve("Hours with data by day", "Measured or spread. A full day has 24, or 23 or 25 when the clocks change.", "h",
			seriesByMeter(`SELECT sum("length_s") / 3600 FROM "energy" WHERE `+chosen+` AND ("quality" = 'measured' OR "quality" = 'spread') `+
				`GROUP BY time(1d), "meter" fill(0) tz('${zone:raw}')`)).AxisSoftMin(0)).
		WithPanel(curve("Clock error", "How far each meter's clock is ahead.", "s", history(`last("clock_error_s")`)).ShowPoints(common.VisibilityModeAlways)).
		WithPanel(bars("Failed visits by day", "Visits that ended with an error.", "", history(`non_negative_difference(last("errors"))`))).
		WithPanel(bars("Retries by day", "Requests that had to be repeated. A rise points to the wiring.", "", history(`non_negative_difference(last("retries"))`))).
		WithPanel(list("Findings", "What people should know of the data in the range: the newest 500.",
			rows(`SELECT "meter"::tag AS "Meter", "end_s" * 1000 AS "Until", "needs_person" AS "Needs a look", "message" AS "Finding" FROM "finding" WHERE `+
				ofMeters+` AND time < ${__to}ms AND "end_s" >= ${__from} / 1000 AND `+present+` ORDER BY time DESC LIMIT 500`)).
			OverrideByName("Until", set("unit", "dateTimeAsIso")).OverrideByName("Needs a look", yesNo("1")))
}
