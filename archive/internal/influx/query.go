package influx

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	api2 "github.com/influxdata/influxdb-client-go/v2/api/http"

	"meterbook/schema"
)

// AllTime holds every point that we can have written.
var AllTime = schema.Period{Start: time.Unix(0, 0).UTC(), End: time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)}

// ErrNoInfluxQL is a server that takes InfluxDB's writes, and not its queries.
var ErrNoInfluxQL = errors.New("the server does not answer InfluxQL")

// Select is a query for the points of a series.
type Select struct {
	Series Series
	Period schema.Period
	// Where is a further condition, or empty.
	Where string
	// Piece is the most time to ask for in one request, or 0 for any.
	Piece time.Duration

	// one asks for a single point: the first, or the last if descending.
	one, descending bool
}

// Row is one point of an answer.
type Row struct {
	columns *columns
	cells   []cell
}

type columns struct {
	names  []string
	byName map[string]int
}

type cell struct {
	number   float64
	text     string
	isNumber bool
}

func (c *cell) UnmarshalJSON(data []byte) error {
	switch {
	case data[0] == '"':
		return json.Unmarshal(data, &c.text)
	case data[0] == '-' || data[0] >= '0' && data[0] <= '9':
		var err error
		c.number, err = strconv.ParseFloat(string(data), 64)
		c.isNumber = true
		return err
	}
	return nil
}

func (r Row) cell(name string) cell {
	if n, ok := r.columns.byName[name]; ok && n < len(r.cells) {
		return r.cells[n]
	}
	return cell{}
}

// Time returns the point's time.
func (r Row) Time() time.Time { return time.UnixMilli(int64(r.cell("time").number)).UTC() }

// Number returns a numeric field, or 0.
func (r Row) Number(name string) float64 { return r.cell(name).number }

// Has reports whether the point has that numeric field.
func (r Row) Has(name string) bool { return r.cell(name).isNumber }

// Text returns a string field or a tag, or "".
func (r Row) Text(name string) string { return r.cell(name).text }

// Numbers yields the numeric fields.
func (r Row) Numbers(yield func(name string, number float64) bool) {
	for n, name := range r.columns.names {
		if name != "time" && n < len(r.cells) && r.cells[n].isNumber && !yield(name, r.cells[n].number) {
			return
		}
	}
}

// Each calls visit for the points in the order of time.
func (c *Client) Each(ctx context.Context, s Select, visit func(Row) error) error {
	s.Period = withinAllTime(s.Period)
	for end := s.Period.End; s.Period.Start.Before(end); s.Period.Start = s.Period.End {
		if s.Period.End = s.Period.Start.Add(s.Piece); s.Piece == 0 || s.Period.End.After(end) {
			s.Period.End = end
		}
		rows, err := c.rows(ctx, s)
		if err != nil {
			return err
		}
		for _, row := range rows {
			if err := visit(row); err != nil {
				return err
			}
		}
	}
	return nil
}

// First returns the earliest point, or nil.
func (c *Client) First(ctx context.Context, s Select) (*Row, error) {
	s.one, s.Period = true, withinAllTime(s.Period)
	rows, err := c.rows(ctx, s)
	if len(rows) == 0 {
		return nil, err
	}
	return &rows[0], nil
}

// Last returns the latest point, or nil.
func (c *Client) Last(ctx context.Context, s Select) (*Row, error) {
	s.descending = true
	return c.First(ctx, s)
}

func withinAllTime(period schema.Period) schema.Period {
	if period.Start.Before(AllTime.Start) {
		period.Start = AllTime.Start
	}
	if period.End.After(AllTime.End) {
		period.End = AllTime.End
	}
	return period
}

// rows halves a period for as long as the server finds it too long.
func (c *Client) rows(ctx context.Context, s Select) ([]Row, error) {
	answer, err := c.query(ctx, s.statement())
	if err == nil {
		return answer.rows(s.Series.Measurement)
	}
	if !tooLong(err) || s.Period.Duration() < time.Minute {
		return nil, c.explain(err)
	}
	first, second := s, s
	first.Period.End = s.Period.Start.Add(s.Period.Duration() / 2)
	second.Period.Start = first.Period.End
	if s.descending {
		first, second = second, first
	}
	rows, err := c.rows(ctx, first)
	if err != nil || s.one && len(rows) > 0 {
		return rows, err
	}
	more, err := c.rows(ctx, second)
	return append(rows, more...), err
}

func (s Select) statement() string {
	statement := "SELECT * " + s.Series.From(s.Period)
	if s.Where != "" {
		statement += " AND (" + s.Where + ")"
	}
	if s.descending {
		statement += " ORDER BY time DESC"
	}
	if s.one {
		statement += " LIMIT 1"
	}
	return statement
}

const cutShort = "the answer was cut short at max-row-limit"

// tooLong recognises the limits of 1.x and 2.x on rows and points, and that of 3 Core on files.
func tooLong(err error) bool {
	_, message := refusal(err)
	return mentions(message, cutShort, "max-select-point", "file limit", "parquet files")
}

type result struct {
	Error  string
	Series []struct {
		Name    string
		Columns []string
		Values  [][]cell
		Partial bool
	}
}

func (r result) rows(measurement string) ([]Row, error) {
	var rows []Row
	for _, series := range r.Series {
		if series.Name != measurement {
			return nil, ErrNoInfluxQL
		}
		header := &columns{names: series.Columns, byName: map[string]int{}}
		for n, name := range series.Columns {
			header.byName[name] = n
		}
		for _, cells := range series.Values {
			rows = append(rows, Row{columns: header, cells: cells})
		}
	}
	return rows, nil
}

func (c *Client) query(ctx context.Context, statement string) (answer result, err error) {
	parameters := c.database()
	parameters.Set("epoch", "ms")
	parameters.Set("q", statement)
	method := http.MethodGet
	if !strings.HasPrefix(statement, "SELECT") {
		method = http.MethodPost
	}
	err = c.retry(ctx, func(ctx context.Context) error {
		request, err := http.NewRequestWithContext(ctx, method, c.config.URL+"/query?"+parameters.Encode(), nil)
		if err != nil {
			return err
		}
		request.Header.Set("Accept", "application/json")
		response, err := c.service.DoHTTPRequestWithResponse(request, nil)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		answer, err = readResult(response)
		return err
	})
	return answer, err
}

// largestAnswer is far above any piece that we ask for.
const largestAnswer = 256 << 20

func readResult(response *http.Response) (result, error) {
	text, err := io.ReadAll(io.LimitReader(response.Body, largestAnswer))
	if err != nil {
		return result{}, err
	}
	var body struct {
		Results        []result
		Error, Message string
	}
	malformed := json.Unmarshal(text, &body) != nil
	problem := body.Error + body.Message
	switch {
	case response.StatusCode != http.StatusOK && problem == "":
		problem = response.Status + " " + string(text)
	case problem != "":
	case malformed || len(body.Results) != 1:
		return result{}, errNotInfluxDB
	case len(body.Results[0].Series) > 0 && body.Results[0].Series[0].Partial:
		problem = cutShort
	case body.Results[0].Error != "":
		problem = body.Results[0].Error
	default:
		return body.Results[0], nil
	}
	seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 32)
	return result{}, &api2.Error{StatusCode: response.StatusCode, Message: problem, Header: response.Header, RetryAfter: uint(seconds)}
}
