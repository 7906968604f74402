package importer

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/schema"
	"meterbook/schema/spelling"
)

// summary spells records as "start length values", in UTC, with the date only on the first.
func summary(file *File) string {
	var parts []string
	for i, record := range file.Records {
		text := record.Stamp.Calendar().Format("15:04")
		if i == 0 {
			text = record.Stamp.Calendar().Format(minuteLayout)
		}
		text += fmt.Sprintf(" %vm", record.Span.Duration.Minutes())
		for i, energy := range schema.Energies {
			if amount, ok := record.Number(energy.Quantity()); ok {
				text += fmt.Sprintf(" %s%v", []string{"", "out ", "lag ", "lead "}[i], amount)
			}
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, ", ")
}

// readInBerlin gives the summary, or the error. A tilde in the text is a line end.
func readInBerlin(t testing.TB, text string, options Options) string {
	t.Helper()
	if options.Zone == nil {
		options.Zone = zone(t, "Europe/Berlin")
	}
	file, err := read("f", []byte(strings.ReplaceAll(text, "~", "\n")), options)
	if err != nil {
		if mistake, ok := errors.AsType[*schema.InputError](err); !ok || mistake.Remedy == "" {
			t.Errorf("%v is no InputError with a remedy", err)
		}
		return err.Error()
	}
	return summary(file)
}

var (
	atStart = Options{Stamps: edgeStart}
	atEnd   = Options{Stamps: edgeEnd}
)

type fileCase struct {
	text    string
	options Options
	want    string
}

// Each file says: on 15 January 2026 in Berlin, 1.5 kWh from 13:00 and 2 kWh from 13:15.
var oneLoadSpelledManyWays = []fileCase{
	{text: "start,kWh~2026-01-15 13:00,1.5~2026-01-15 13:15,2"},
	{text: "\ufeffsep=;\r~Datum;Uhrzeit bis;Verbrauch [kWh]\r~15.01.26;13:15 Uhr;1,5\r~15.01.26;13:30 Uhr;2\r~\r~Summe;;3,5"},
	{text: "IntervalEnd\tUsage (Wh)~2026-01-15T12:15:00.000Z\t1500~2026-01-15T13:30:00+01:00\t2000"},
	{text: "start,kWh~2026-01-15 07:00-05:00,1.5~2026-01-15 07:15-05:00,2"},
	{text: "Start (UTC)|Start (local)|kW~2026-01-15 12:00|2026-01-15 13:00|6~2026-01-15 12:15|2026-01-15 13:15|8"},
	{text: "Time zone,UTC+2~~start,kWh~2026-01-15 14:00,1.5~2026-01-15 14:15,2"},
	{text: "start,zone,kWh~2026-01-15 14:00,EET,1.5~2026-01-15 14:15,EET,2"},
	{text: "Name,\"Doe, J~Account,12345~~TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST~Electric usage,1/15/2026,1:00 PM,1:14 PM,1.5,kWh,$0.30~Electric usage,1/15/2026,1:15 PM,1:29 PM,2,kWh,$0.40"},
	{text: "Period ending,Consumption kWh,Price (p/kWh)~\"Thursday, January 15, 2026 1:30 PM\",2,21.5~\"Thursday, January 15, 2026 1:15 PM\",1.5,21.5"},
	{text: "Début;Consommation (kWh)~15 janv. 2026 13h00;1,5~15 janv. 2026 13h15;2"},
	{text: "PRM;Date de debut;Grandeur;Unite~01234567890123;15/01/2026;Consommation;W~Horodate;Valeur~2026-01-15T13:15:00+01:00;6000~2026-01-15T13:30:00+01:00;8000", options: atEnd},
	{text: "Datum;Tijd;Levering (kWh)~15-01-2026;13:00-13:15;1,5~;13:15-13:30;2"},
	{text: "Zeitraum;Bezug kWh~15.01.2026 13:00 - 15.01.2026 13:15;1,5~15.01.2026 13:15 - 15.01.2026 13:30;2"},
	{text: "Fra;Til;KWH 15 Forbruk~15.01.2026 13.00;15.01.2026 13.15;1,5~15.01.2026 13.15;15.01.2026 13.30;2"},
	{text: "Dalle;Prelievo~;MWh~15-gen-2026 13:00;0,0015~15-gen-2026 13:15;0,002"},
	{text: "Zeit von;1-1:1.29.0;Status~15.01.2026 13:00;1,5 kWh;W~15.01.2026 13:15;2 kWh;W"},
	{text: "Period,Usage (kilowatt-hours)~\"2026-01-15 13:00:00\u00a0to\u00a02026-01-15 13:15:00\",1.5~\"2026-01-15 13:15:00 to 2026-01-15 13:30:00\",2"},
	{text: "Period,kWh~2026-01-15T12:00Z/2026-01-15T12:15Z,1.5~2026-01-15T12:15Z/2026-01-15T12:30Z,2"},
	{text: "start,end,kWh~15/01/2026 13:00:01,15/01/2026 13:15:00,1.5~15/01/2026 13:15:01,15/01/2026 13:30:00,2"},
	{text: "start,end,kWh~15/01/2026 13:01,15/01/2026 13:15,1.5~15/01/2026 13:16,15/01/2026 13:30,2"},
	{text: "Year,Month,Day,Hour,Minute,kWh~2026,1,15,13,0,1.5~2026,1,15,13,15,2", options: atStart},
	{text: "Lastgang in kW~bis;14.01.2026;15.01.2026;Summe~13:15;;6;6~13:30;;8;8~Summe;;14;14"},
	{text: "from;Wh~202601151300;1.500,0~202601151315;2 000"},
	{text: "Start,Usage (K Wh)~2026-01-15 13:00,1.5~2026-01-15 13:15,2"},
	{text: "From;01.01.2026~To;31.01.2026~Meter;Start;Bezug Mittelspannung kWh~7;15.01.2026 12:45;~7;15.01.2026 13:00;1,5~7;15.01.2026 13:15;2"},
	{text: "start,kWh~46037.541667,1.5~46037.552083,2"},
	{text: "meter id,start time,kWh~7,1768478400,1.5~7,1768479300,2"},
	{text: "start,kWh~2026-01-15 12:59:59,1.5~2026-01-15 13:15:02,2"},
	{text: "time,kWh~2026-01-15 13:14:59,1.5~2026-01-15 13:29:59,2"},
	{text: "2026-01-15 13:00 1.5~2026-01-15 13:15 2", options: Options{Stamps: edgeStart, Unit: "kwh"}},
	{text: "0012345678,2026-01-15 13:00,2026-01-15 13:15,6~0012345678,2026-01-15 13:15,2026-01-15 13:30,8", options: Options{Unit: "kW"}},
	{text: "Zeit;Zählerstand kWh~15.01.2026 13:00;1000~15.01.2026 13:15;1001,5~15.01.2026 13:30;1003,5"},
	{text: "start;Zählerstand kWh;Verbrauch kWh;Leistung kW~15.01.2026 13:00;1000;1,5;6~15.01.2026 13:15;1002;2;8"},
	{text: "start;HT kWh;NT kWh~15.01.2026 13:00;1;0,5~15.01.2026 13:15;;2", options: Options{Columns: []string{"import=ht kwh", "import=3"}}},
	{text: "start,meter,kWh~2026-01-15 13:00,A1,9~2026-01-15 13:00,B2,1.5~2026-01-15 13:15,A1,9~2026-01-15 13:15,B2,2", options: Options{Columns: []string{"import=B2"}}},
	{text: "start,kWh,remark~2026-01-15 13:00,1.5,\"two~lines\"~start,kWh,remark~2026-01-15 13:00,1.5~2026-01-15 13:15,2,No consumption~End of report"},
	{text: "start,kWh,status~2026-01-15 13:00,1.5,ok~2026-01-15 13:15,2,estimated~2026-01-15 13:30,0,missing~2026-01-15 13:45,n/a~2026-01-15 14:00,"},
}

func TestSpellingsOfOneLoad(t *testing.T) {
	for _, c := range oneLoadSpelledManyWays {
		if got := readInBerlin(t, c.text, c.options); got != "2026-01-15 12:00 15m 1.5, 12:15 15m 2" {
			t.Errorf("%s\ngave %s", c.text, got)
		}
	}
}

func checkCases(t *testing.T, matches func(got, want string) bool, cases []fileCase) {
	t.Helper()
	for _, c := range cases {
		if got := readInBerlin(t, c.text, c.options); !matches(got, c.want) {
			t.Errorf("%.300s\n got %s\nwant %s", c.text, got, c.want)
		}
	}
}

func equal(got, want string) bool { return got == want }

// onDay makes a file of rows "time;value" on one day.
func onDay(day, rows string) string {
	return "Zeit;kWh~" + day + " " + strings.ReplaceAll(rows, " ", "~"+day+" ")
}

func TestClockChanges(t *testing.T) {
	const (
		autumn = "2026-10-24 23:30 30m 1, 00:00 30m 2, 00:30 30m 3, 01:00 30m 4, 01:30 30m 5, 02:00 30m 6"
		spring = "2026-03-29 00:00 30m 1, 00:30 30m 2, 01:00 30m 3"
	)
	checkCases(t, equal, []fileCase{
		{onDay("25.10.2026", "01:30;1 02:00;2 02:30;3 02:00;4 02:30;5 03:00;6"), atStart, autumn},
		{onDay("25.10.2026", "01:30;1 02:00;2 02:00;4 02:30;3 02:30;5 03:00;6"), atStart, autumn},
		{onDay("25.10.2026", "03:00;6 02:30;5 02:00;4 02:30;3 02:00;2 01:30;1"), atStart, autumn},
		{onDay("25.10.2026", "01:30;1 2A:00;2 02:30A;3 2B:00;4 02:30B;5 03:00;6"), atStart, autumn},
		{onDay("25.10.2026", "02:00;1 02:30;2 02:00;3 02:30;4 03:00;5 03:30;6"), atEnd, autumn},
		{onDay("25.10.2026", "02:00;1 02:30;2 03:00;3 02:30;4 03:00;5 03:30;6"), atEnd, autumn},
		{onDay("25.10.2026", "01:30-02:00;1 02:00-02:30;2 02:00-02:30;4 02:30-03:00;5 02:30-02:00;3 03:00-03:30;6"), Options{}, autumn},
		{onDay("29.03.2026", "01:00;1 01:30;2 03:00;3"), atStart, spring},
		{onDay("29.03.2026", "01:00;1 01:30;2 02:00;0 02:30; 03:00;3"), atStart, spring},
		{onDay("29.03.2026", "01:30;1 03:00;2 03:30;3"), atEnd, spring},
		{onDay("29.03.2026", "01:30;1 02:00;2 03:30;3"), atEnd, spring},
		{onDay("29.03.2026", "01:30;1 02:00;2 02:30;0 03:00;0 03:30;3"), atEnd, spring},
		{onDay("29.03.2026", "01:30;1 02:00;0 02:30;0 03:00;2 03:30;3"), atEnd, spring},
		{onDay("29.03.2026", "01:00-01:30;1 01:30-02:00;2 02:00-02:30;0 03:00-03:30;3"), Options{}, spring},
		{"Tag;kWh~24.10.2026;24~25.10.2026;25", Options{}, "2026-10-23 22:00 1440m 24, 22:00 1500m 25"},
		{"Tag;kW~28.03.2026 00:00;1~29.03.2026 00:00;1~30.03.2026 00:00;1", atEnd, "2026-03-26 23:00 1440m 24, 23:00 1440m 24, 23:00 1380m 23"},
	})
}

func TestLengthsDirectionsAndMidnights(t *testing.T) {
	const midnight = "2026-01-15 22:30 15m 1, 22:45 15m 2, 23:00 15m 3"
	checkCases(t, equal, []fileCase{
		{onDay("15.01.2026", "23:45;1 24:00;2") + "~16.01.2026 00:15;3", Options{}, midnight},
		{onDay("15.01.2026", "23:45;1 00:00;2") + "~16.01.2026 00:15;3", Options{}, midnight},
		{onDay("15.01.2026", "23:45;1 23:59;2") + "~16.01.2026 00:15;3", Options{}, midnight},
		{onDay("15.01.2026", "23:45;1") + "~16.01.2026;2~16.01.2026 00:15;3", atEnd, midnight},
		{onDay("15.01.2026", "01:00;1 01:15;2 02:00;3"), atStart, "2026-01-15 00:00 15m 1, 00:15 15m 2, 01:00 15m 3"},
		{onDay("15.01.2026", "01:00;1 02:00;2 03:00;3 04:00;4 04:15;5 04:30;6 04:45;7"), atStart,
			"2026-01-15 00:00 60m 1, 01:00 60m 2, 02:00 60m 3, 03:00 15m 4, 03:15 15m 5, 03:30 15m 6, 03:45 15m 7"},
		{onDay("15.01.2026", "02:00;1 03:00;2 04:00;3 05:00;4 05:15;5 05:30;6 05:45;7"), atEnd,
			"2026-01-15 00:00 60m 1, 01:00 60m 2, 02:00 60m 3, 03:00 60m 4, 04:00 15m 5, 04:15 15m 6, 04:30 15m 7"},
		{"Monat;kWh~01.01.2026;31~01.02.2026;28", Options{}, "2025-12-31 23:00 44640m 31, 23:00 40320m 28"},
		{"von;bis;kWh~01.01.2026;31.01.2026;31~01.02.2026;28.02.2026;28", Options{}, "2025-12-31 23:00 44640m 31, 23:00 40320m 28"},
		{"start;Teruglevering kWh;Levering kWh;Opwek kWh~15.01.2026 01:00;-1;0;9~15.01.2026 02:00;0;2;9", Options{}, "2026-01-15 00:00 60m 0 out 1, 01:00 60m 2 out 0"},
		{onDay("15.01.2026", "01:00;-1 02:00;2"), Options{Stamps: edgeStart, Columns: []string{"import=2", "export=2"}}, "2026-01-15 00:00 60m 0 out 1, 01:00 60m 2 out 0"},
		{"start;A+ kW;A- kW;R+ kvar;R- kvar~15.01.2026 01:00;2;4;6;8~15.01.2026 01:30;2;;;", Options{}, "2026-01-15 00:00 30m 1 out 2 lag 3 lead 4, 00:30 30m 1"},
		{"von;bis;OBIS;Wert;Einheit~15.01.2026 01:00;02:00;1-1:1.29.0;1;kWh~15.01.2026 01:00;02:00;1-1:2.29.0;2;kWh~15.01.2026 01:00;02:00;1-1:3.29.0;3000;varh",
			Options{}, "2026-01-15 00:00 60m 1 out 2 lag 3"},
		{"start,kWh~01/02/2026 01:00,1~01/02/2026 02:00,2", Options{DateOrder: spelling.MonthFirst}, "2026-01-02 00:00 60m 1, 01:00 60m 2"},
		{"start (dd/mm/yyyy),kWh~01/02/2026 01:00,1~01/02/2026 02:00,2", Options{}, "2026-02-01 00:00 60m 1, 01:00 60m 2"},
	})
}

func numbered(format string, from, to int) string {
	var text string
	for i := from; i <= to; i++ {
		text += fmt.Sprintf(format, i)
	}
	return text
}

func TestDaysOnOneRowAndNumberedHours(t *testing.T) {
	// Values count the day's hours, so each must follow the one before by an hour.
	hourly := func(start string, hours int) string {
		first, _ := time.Parse(minuteLayout, start)
		text := start + " 60m 1"
		for i := 1; i < hours; i++ {
			text += fmt.Sprintf(", %s 60m %d", first.Add(time.Duration(i)*time.Hour).Format("15:04"), i+1)
		}
		return text
	}
	plain, short, long := hourly("2026-01-14 23:00", 24), hourly("2026-03-28 23:00", 23), hourly("2026-10-24 22:00", 25)
	values := func(from, to int) string { return numbered(";%d", from, to) }
	counted, kWh := "Day"+numbered(";H%d", 1, 25)+";Total", Options{Unit: "kWh"}
	checkCases(t, equal, []fileCase{
		{counted + "~15.01.2026" + values(1, 24) + ";;300", kWh, plain},
		{counted + "~29.03.2026" + values(1, 23), kWh, short},
		{counted + "~29.03.2026;1;2;" + values(3, 23), kWh, short},
		{counted + "~25.10.2026" + values(1, 25), kWh, long},
		{"15.01.2026" + values(1, 24), kWh, plain},
		{"Day;Unit" + numbered(";%02d:00", 0, 23) + "~15.01.2026;kWh" + values(1, 24), Options{}, plain},
		{"Day" + numbered(";%d:00;Status", 1, 24) + "~15.01.2026" + numbered(";%d;A", 1, 24), kWh, plain},
		{"Day" + numbered(";%02d:00", 1, 23) + ";00:00~29.03.2026;1;2;0" + values(3, 23), kWh, short},
		{"Day" + numbered(";%02d:00", 0, 2) + numbered(";%02d:00", 2, 23) + "~25.10.2026" + values(1, 25), kWh, long},
		{"Day" + numbered(";%d am kWh", 1, 11) + ";12 pm kWh" + numbered(";%d pm kWh", 1, 11) + ";12 am kWh~15.01.2026" + values(1, 24), Options{}, plain},
		{"Jahr;Monat;Tag;Stunde;kWh" + numbered("~2026;3;29;%[1]d;%[1]d", 1, 23), Options{}, short},
		{"CUPS;Fecha;Hora;Consumo_kWh" + numbered("~ES01;25/10/2026;%[1]d;%[1]d", 1, 25), Options{}, long},
		{"Date;Hour;kWh~15.01.2026;0;1" + numbered("~15.01.2026;%[1]d;%[1]d", 1, 23), Options{}, strings.Replace(hourly("2026-01-15 00:00", 23), "2026-01-15", "2026-01-14 23:00 60m 1,", 1)},
	})
	checkCases(t, strings.Contains, []fileCase{
		{counted + "~29.03.2026" + values(1, 24), kWh, "f:2: this day has 23 intervals in Europe/Berlin, but the row has 24; name the file's zone with --timezone"},
		{counted + "~25.10.2026" + values(1, 24), kWh, "f:2: this day has 25 intervals"},
	})
}

func TestWhatIsNotKnownIsNotGuessed(t *testing.T) {
	rows := func(values ...string) string {
		text := "start;kWh"
		for i, value := range values {
			text += fmt.Sprintf("~15.01.2026 %02d:00;%s", i, value)
		}
		return text
	}
	checkCases(t, strings.Contains, []fileCase{
		{text: onDay("15.01.2026", "23:30;1 23:45;1") + "~16.01.2026 00:00;1", want: "--stamps end (it runs from 23:30 to 00:00, which suggests end)"},
		{onDay("15.01.2026", "23:45;1 24:00;1"), atStart, "--stamps start does not fit"},
		{text: "start,kWh~01/02/2026 23:00,1~02/02/2026 00:00,1", want: "--date-order mdy (with dmy the days follow each other)"},
		{text: "start,kWh~26-01-15 23:00,1~26-01-16 00:00,1", want: "--date-order ymd"},
		{text: "start,value~2026-01-15 01:00,1~2026-01-15 02:00,1", want: "--unit"},
		{text: "Contract;50 kW~~start;value~15.01.2026 01:00;1~15.01.2026 02:00;1", want: "--unit"},
		{text: "start,a kWh,b kWh~2026-01-15 01:00,1,2~2026-01-15 02:00,1,2", want: `could be column 2 "a kWh" or column 3 "b kWh"; choose like --column import=2`},
		{text: "start,Generation kWh~2026-01-15 01:00,1~2026-01-15 02:00,1", want: "--column export=2"},
		{text: "Einspeisung~" + rows("1", "2"), want: "--column export=2"},
		{text: "start,end,register,kWh~2026-01-15 01:00,02:00,Import total,3~2026-01-15 01:00,02:00,Import day,3", want: "energy at the same time"},
		{text: "start,end,register,kWh~2026-01-15 01:00,02:00,Import,3~2026-01-15 01:00,02:00,Boiler,3", want: `f:3: the file does not tell which energy is in the rows "Boiler"`},
		{text: "start,kWh,remark~2026-01-15 01:00,1,5,~2026-01-15 02:00,2,5,", want: "f:2: the row has 4 cells"},
		{text: "start,kWh,status~2026-01-15 01:00,1.25,ok~2026-01-15 02:00,1.2", want: "f:3: the file breaks off"},
		{text: "start,register,kWh~2026-01-15 01:00,Total import,1~2026-01-15 O2:00,Total import,1~2026-01-15 03:00,Total import,1", want: "f:3: "},
		{text: "Day" + numbered(";Meter %d kWh", 1, 24) + "~15.01.2026" + numbered(";%d", 1, 24), want: "--column import=2"},
		{text: rows("1.234", "987"), want: "f:2: 1.234 could have three decimals or be in the thousands; name the decimal mark with --decimal"},
		{text: rows(strings.Fields(numbered(" 50%d", 10, 22))...), want: "--values counters"},
		{rows("1000", "0", "1002"), Options{Values: counterValues}, "f:3: the reading in column 2 \"kWh\" falls from 1000 to 0"},
		{text: rows("1", "abc", "2"), want: `f:3: "abc" in column 2 "kWh" is not a number`},
		{text: rows("1,5", "2,5", "3.5"), want: "f:4: \"3.5\" in column 2 \"kWh\" has another decimal mark"},
		{text: rows("1", "1e99"), want: "f:3: \"1e99\" in column 2 \"kWh\" is too large"},
		{text: rows("1", "-2"), want: "f:3: -2 in column 2 \"kWh\" is negative"},
		{text: rows("1", "2") + "~15.01.2026 01:00;3", want: "f:4: this row and line 3 give different values"},
		{text: rows("1", "2") + "~31.02.2026 01:00;3", want: `f:4: "31.02.2026 01:00" is not a date`},
		{text: "Year,Month,Day,start,kWh~2026,1,15,01:00,1~2026,1,1x,02:00,1~2026,1,15,03:00,1", want: "f:3: "},
		{text: "start (kWh);15.01.2026~01:00;1~O2:00;1~03:00;1", want: "f:3: "},
		{text: rows("1", "2") + "~15.01.20", want: "f:4: "},
		{text: rows("1", "2") + "~;3", want: "f:4: the row has a value but no date"},
		{text: rows("1", "2", "3", "4") + "~15.01.2026 03:07;3", want: "out of step"},
		{text: "start;kWh~oops;1~15.01.2026 01:00;1~15.01.2026 02:00;1", want: `f:2: "oops" is not a date`},
		{text: "start,kWh~2026-01-15 01:00,1,5~2026-01-15 02:00,2,5", want: "f:2: the row has 3 cells, but the header has 2"},
		{text: "start,end,kWh~2026-01-15 01:00,2026-01-15 03:00,1~2026-01-15 02:00,2026-01-15 03:00,1", want: "f:3: the interval from 2026-01-15 02:00 overlaps"},
		{onDay("29.03.2026", "01:30;1 02:00;1 02:30;1 03:00;1"), atEnd, "--timezone: UTC, or +01:00"},
		{onDay("29.03.2026", "01:00;1 02:00;1 03:00;1"), atEnd, "f:3: there is a value at 2026-03-29 02:00"},
		{rows("1", "2"), Options{Columns: []string{"import=9"}}, `choose from column 2 "kWh"`},
		{rows("1", "2"), Options{Columns: []string{"gas=2"}}, "ROLE=HEADER"},
		{rows("1", "2"), Options{Unit: "kVA"}, "unknown --unit"},
		{text: rows("1"), want: "how long an interval is"},
		{text: rows("", ""), want: "no numbers"},
		{text: "12.5~13.5~14.5", want: "a bare list of values"},
		{text: "40000~40001~40002", want: "a bare list of values"},
		{text: "", want: "empty"},
		{text: "<html>Please sign in", want: "web page"},
		{text: strings.Repeat("1,", 3000), want: "more than 2000 columns"},
	})
}

func FuzzRead(f *testing.F) {
	for _, c := range oneLoadSpelledManyWays {
		f.Add(strings.ReplaceAll(c.text, "~", "\n"), true)
	}
	f.Add(strings.ReplaceAll(onDay("25.10.2026", "02:00;1 02:30;2 03:00;3 02:30;4 03:00;5"), "~", "\n"), true)
	f.Add("Day"+numbered(";%d:00", 1, 24)+"\n29.03.2026"+numbered(";%d", 1, 24), true)
	f.Add("Date;Hour;kWh"+numbered("\n25.10.2026;%d;1", 1, 25), false)
	berlin := zone(f, "Europe/Berlin")
	f.Fuzz(func(t *testing.T, text string, assume bool) {
		file, err := read("f", []byte(text), Options{Zone: berlin, Assume: assume})
		checkFuzzed(t, file, err)
	})
}

func checkFuzzed(t *testing.T, file *File, err error) {
	t.Helper()
	if err != nil {
		if _, ok := errors.AsType[*schema.InputError](err); !ok {
			t.Fatalf("%v is no InputError", err)
		}
		return
	}
	for i, record := range file.Records {
		unusable := func(v schema.Value) bool { return !(v.Number >= 0) || math.IsInf(v.Number, 0) }
		if record.Span.Duration <= 0 || slices.ContainsFunc(record.Values, unusable) || i > 0 && record.Stamp <= file.Records[i-1].Stamp {
			t.Fatalf("record %d of %s", i, summary(file))
		}
	}
}
