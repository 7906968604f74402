FROM golang:1.26.8 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
# With .git, so that --version tells the commit.
COPY . .
RUN CGO_ENABLED=0 go build -buildvcs=auto -ldflags="-s -w" -o /image/usr/bin/meterbook ./cmd/meterbook
RUN mkdir -p /image/etc/meterbook /empty && mkdir -m 1777 /image/tmp

FROM scratch
COPY --from=build /image/ /
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /empty /var/lib/meterbook
USER 65532:65532
WORKDIR /etc/meterbook
VOLUME /var/lib/meterbook
EXPOSE 8750
HEALTHCHECK --interval=30s --timeout=15s --start-period=1m CMD ["/usr/bin/meterbook", "ping", "--listen", "0.0.0.0:8750"]
ENTRYPOINT ["/usr/bin/meterbook"]
CMD ["serve", "--listen", "0.0.0.0:8750"]
