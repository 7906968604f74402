package main

import (
	"context"
	"log/slog"

	"meterbook/cmd/internal/jobs"
	"meterbook/cmd/internal/server"
)

type serveCommand struct {
	Listen    string     `help:"The portal's address. By default the site file's, or else 127.0.0.1:8750." placeholder:"ADDR"`
	Wait      bool       `help:"Wait for another server on this archive to end, instead of exiting 4."`
	LogFormat string     `help:"The log's format." enum:"text,json" default:"text" placeholder:"text|json"`
	LogLevel  slog.Level `help:"The least level that is logged." default:"info" placeholder:"debug|info|warn|error"`
}

func (cmd *serveCommand) Run(ctx context.Context, c *console) error {
	site, err := c.site()
	if err != nil {
		return err
	}
	runner, err := jobs.Open(site, jobs.Options{Now: c.now, Log: server.NewLog(c.log, cmd.LogFormat == "json", cmd.LogLevel, site)})
	if err != nil {
		return err
	}
	defer runner.Close()
	return server.Serve(ctx, runner, server.Options{Listen: cmd.Listen, Wait: cmd.Wait})
}
