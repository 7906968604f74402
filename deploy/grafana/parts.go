package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

const (
	fullWidth = 24
	halfWidth = 12
)

var source = common.DataSourceRef{Type: new("influxdb"), Uid: new("${source}")}

// board has the selectors and links that all dashboards share.
func board(uid, title, from string, meter *dashboard.QueryVariableBuilder) *dashboard.DashboardBuilder {
	provisioned := dashboard.StringOrArrayOfString{String: new("meterbook")}
	return dashboard.NewDashboardBuilder(title).Uid("meterbook-"+uid).Tags([]string{"meterbook"}).
		Time(from, "now").Timezone("browser").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(dashboard.NewDashboardLinkBuilder("meterbook").Type(dashboard.DashboardLinkTypeDashboards).
			Tags([]string{"meterbook"}).IncludeVars(true).KeepTime(true)).
		WithVariable(dashboard.NewDatasourceVariableBuilder("source").Label("Data source").Type("influxdb").
			Current(dashboard.VariableOption{Text: provisioned, Value: provisioned})).
		WithVariable(variable("site", `SHOW TAG VALUES FROM "health" WITH KEY = "site"`).Label("Site")).
		WithVariable(meter).
		WithVariable(variable("zone", `SELECT last("zone") FROM "health" WHERE `+ofSite).Label("Days are those of")).
		WithVariable(variable("step", `SELECT last("interval") FROM "health" WHERE `+ofSite).Hide(dashboard.VariableHideHideVariable))
}

func variable(name, text string) *dashboard.QueryVariableBuilder {
	return dashboard.NewQueryVariableBuilder(name).Datasource(source).Query(dashboard.StringOrMap{String: &text}).
		Refresh(dashboard.VariableRefreshOnDashboardLoad).Sort(dashboard.VariableSortAlphabeticalAsc)
}

// oneMeter allows no second choice, so that no panel can add a sub-meter to its parent.
func oneMeter() *dashboard.QueryVariableBuilder { return meterSelector("meter").Label("Meter") }

func meterSelector(name string) *dashboard.QueryVariableBuilder {
	return variable(name, `SHOW TAG VALUES FROM "health" WITH KEY = "meter" WHERE `+ofSite)
}

// panel is what the SDK's panel builders have in common.
type panel[B any] interface {
	Title(string) B
	Description(string) B
	Datasource(common.DataSourceRef) B
	WithTarget(cog.Builder[variants.Dataquery]) B
}

func fill[B panel[B]](builder B, title, description string, queries ...query) B {
	for n, q := range queries {
		q.RefID = string(rune('A' + n))
		builder.WithTarget(q)
	}
	return builder.Title(title).Description(description).Datasource(source)
}

func figure(title, description, text string) *stat.PanelBuilder {
	return fill(stat.NewPanelBuilder(), title, description, series(text)).Span(6).Height(4).NoValue("no data").Unit("locale").
		ColorMode(common.BigValueColorModeNone).GraphMode(common.BigValueGraphModeNone).
		ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"}))
}

func curve(title, description, unit string, queries ...query) *timeseries.PanelBuilder {
	return fill(timeseries.NewPanelBuilder(), title, description, queries...).Span(halfWidth).Height(9).
		Unit("suffix: " + unit).Interval("$step").SpanNulls(common.BoolOrFloat64{Bool: new(false)}).
		LineInterpolation(common.LineInterpolationStepAfter).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderNone)).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom))
}

func bars(title, description, unit string, queries ...query) *timeseries.PanelBuilder {
	return curve(title, description, unit, queries...).DrawStyle(common.GraphDrawStyleBars).
		BarAlignment(common.BarAlignmentAfter).FillOpacity(70).AxisSoftMin(0).ShowPoints(common.VisibilityModeNever)
}

func stacked() *common.StackingConfigBuilder {
	return common.NewStackingConfigBuilder().Mode(common.StackingModeNormal)
}

func list(title, description string, queries ...query) *table.PanelBuilder {
	return fill(table.NewPanelBuilder(), title, description, queries...).Span(fullWidth).Height(8)
}

// withoutPrefix names the lines of a query over many fields, whose columns are like "sum_kwh_peak".
func withoutPrefix(pattern string) dashboard.DataTransformerConfig {
	return dashboard.DataTransformerConfig{Id: "renameByRegex", Options: map[string]string{"regex": "^" + pattern + "(.*)$", "renamePattern": "$1"}}
}

func set[T any](property string, value T) []dashboard.DynamicConfigValue {
	return []dashboard.DynamicConfigValue{{Id: property, Value: value}}
}

// yesNo shows a field of 0 and 1 in words, with the colour of a warning on one of them.
func yesNo(warnOn string) []dashboard.DynamicConfigValue {
	words := map[string]dashboard.ValueMappingResult{"0": {Text: new("no")}, "1": {Text: new("yes")}}
	words[warnOn] = dashboard.ValueMappingResult{Text: words[warnOn].Text, Color: new("orange")}
	return append(set("mappings", []dashboard.ValueMap{{Type: dashboard.MappingTypeValueToText, Options: words}}),
		append(set("custom.cellOptions", map[string]string{"type": "color-text"}),
			set("color", map[string]string{"mode": "fixed", "fixedColor": "text"})...)...)
}
