# Build from the project's root: docker build -f deploy/Dockerfile -t tenantry .
FROM golang:1.26 AS build
WORKDIR /source
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /tenantry ./cmd/tenantry && mkdir -m 0700 /data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /tenantry /tenantry
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
ENV TENANTRY_DATA=/data TENANTRY_LISTEN=0.0.0.0:7420
VOLUME /data
EXPOSE 7420 7421 7422
ENTRYPOINT ["/tenantry"]
CMD ["serve"]
