// Command grafana writes meterbook's dashboards into the folder dashboards.
package main

//go:generate go run .

import (
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

const folder = "dashboards"

func main() {
	files, err := render()
	if err != nil {
		log.Fatal(err)
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

// render returns each dashboard's JSON by the name of its file.
func render() (map[string]string, error) {
	files := map[string]string{}
	for _, builder := range []*dashboard.DashboardBuilder{overview(), load(), supply(), health()} {
		board, err := builder.Build()
		if err != nil {
			return nil, err
		}
		for n, panel := range board.Panels {
			panel.Panel.Id = new(uint32(n + 1))
		}
		var text strings.Builder
		encoder := json.NewEncoder(&text)
		encoder.SetIndent("", "  ")
		if err := encoder.Encode(board); err != nil {
			return nil, fmt.Errorf("%s: %w", *board.Title, err)
		}
		// The SDK's own marshalling escapes these, which makes the queries hard to read.
		files[*board.Uid+".json"] = strings.NewReplacer(`\u003c`, "<", `\u003e`, ">").Replace(text.String())
	}
	return files, nil
}
