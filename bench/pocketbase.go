package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os/exec"
	"path"
	"strings"
)

// PocketBase is built on demand and driven over HTTP, so that this module need not import it.
const pocketBaseProgram = "github.com/pocketbase/pocketbase/examples/base@v0.39.11"

// pocketBase is the stock program, with the help desk's tickets. Its SQLite does not sync each write.
type pocketBase struct {
	*side
	bench     *workbench
	address   string
	web       *http.Client
	superuser string
	tokens    []string
}

// A workspace's editors may read and write its tickets. This form of the rule needs only one join.
const (
	pocketBaseWorkspaces = `{"id": "workspaces", "name": "workspaces", "type": "base", "fields": [
		{"name": "editors", "type": "relation", "collectionId": "_pb_users_auth_", "maxSelect": 100}]}`
	pocketBaseRule    = `"@request.auth.id != '' && workspace.editors ~ @request.auth.id"`
	pocketBaseTickets = `{"name": "tickets", "type": "base",
		"listRule": ` + pocketBaseRule + `, "createRule": ` + pocketBaseRule + `, "updateRule": ` + pocketBaseRule + `,
		"fields": [
			{"name": "workspace", "type": "relation", "collectionId": "workspaces", "maxSelect": 1},
			{"name": "number", "type": "number"}, {"name": "status", "type": "text"},
			{"name": "priority", "type": "number"}, {"name": "assignee", "type": "text"},
			{"name": "due", "type": "number"}, {"name": "title", "type": "text"},
			{"name": "created", "type": "autodate", "onCreate": true},
			{"name": "updated", "type": "autodate", "onCreate": true, "onUpdate": true}],
		"indexes": [
			"CREATE INDEX by_priority ON tickets (workspace, status, priority, number)",
			"CREATE INDEX by_assignee ON tickets (workspace, assignee, status)",
			"CREATE INDEX by_due ON tickets (workspace, due)"]}`
	ticketRecords = "/api/collections/tickets/records"
)

// An id has 15 characters.
func recordID(workspace int, number uint64) string { return fmt.Sprintf("%07d%08d", workspace, number) }

func (b *workbench) startPocketBase() *pocketBase {
	program := string(buildAt(b.keptPath(path.Base(pocketBaseProgram)),
		`GOBIN="$1.bin" go install "$2"; mv "$1.bin/base" "$1"`, pocketBaseProgram))
	p := &pocketBase{
		side: newSide("PocketBase"), bench: b, address: freeAddress(),
		web: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: clients}},
	}
	command := func(arguments ...string) *exec.Cmd {
		return exec.Command(program, append(arguments, "--dir", b.path("pocketbase-data"), "--dev=false",
			"--automigrate=false", "--hooksWatch=false")...)
	}
	const superuser = "owner@example.com"
	password := rand.Text()
	must(command("superuser", "upsert", superuser, password).Output())
	serve := command("serve", "--http", p.address)
	serve.Env = append(serve.Environ(), "GOGC=800") // As the baseline has.
	p.servers = []*process{b.start(serve)}
	b.await("PocketBase is ready", func() bool { return p.call(b.ctx, "", "GET /api/health", "", nil) == nil })
	p.superuser = p.signIn("_superusers", superuser, password)
	p.administer("PATCH /api/settings", `{"logs": {"maxDays": 0}}`) // No other side logs its requests.
	p.administer("POST /api/collections", pocketBaseWorkspaces)
	p.administer("POST /api/collections", pocketBaseTickets)
	for i := range clients {
		p.administer("POST /api/collections/users/records", fmt.Sprintf(
			`{"id": %q, "email": %q, "password": %q, "passwordConfirm": %[3]q}`, recordID(i, 0), loginOf(i), password))
		p.tokens = append(p.tokens, p.signIn("users", loginOf(i), password))
	}
	for workspace := range shared + 1 {
		p.fill(workspace)
	}
	p.runSQL("ANALYZE")
	return p
}

func (p *pocketBase) fill(workspace int) {
	var editors, rows []string
	for _, editor := range editorsOf(workspace) {
		editors = append(editors, recordID(editor, 0))
	}
	p.administer("POST /api/collections/workspaces/records",
		fmt.Sprintf(`{"id": %q, "editors": %s}`, recordID(workspace, 0), must(json.Marshal(editors))))
	const rowsAtOnce = 25 // A statement may have 5,000 characters.
	for id := uint64(1); id <= ticketsPerDesk; id++ {
		t := ticketOf(workspace, id)
		rows = append(rows, fmt.Sprintf("('%s','%s',%d,'%s',%d,'%s',%d,'%s',datetime(),datetime())",
			recordID(workspace, id), recordID(workspace, 0), id, t.Status, t.Priority, t.Assignee, t.Due, t.Title))
		if len(rows) == rowsAtOnce || id == ticketsPerDesk {
			p.runSQL("INSERT INTO tickets (id, workspace, number, status, priority, assignee, due, title, created, " +
				"updated) VALUES " + strings.Join(rows, ","))
			rows = nil
		}
	}
}

func (p *pocketBase) runSQL(statement string) {
	p.administer("POST /api/sql", fmt.Sprintf(`{"query": %q}`, statement))
}

func (p *pocketBase) administer(route, body string) {
	check(p.call(p.bench.ctx, p.superuser, route, body, nil))
}

func (p *pocketBase) signIn(collection, email, password string) string {
	var answer struct{ Token string }
	check(p.call(p.bench.ctx, "", "POST /api/collections/"+collection+"/auth-with-password",
		fmt.Sprintf(`{"identity": %q, "password": %q}`, email, password), &answer))
	return answer.Token
}

// open takes a method and a path, as in "GET /api/health". Close what it returns.
func (p *pocketBase) open(ctx context.Context, token, route, body string) (io.ReadCloser, error) {
	method, target, _ := strings.Cut(route, " ")
	request := must(http.NewRequestWithContext(ctx, method, "http://"+p.address+target, strings.NewReader(body)))
	request.Header.Set("Authorization", token)
	request.Header.Set("Content-Type", "application/json")
	response, err := p.web.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode >= http.StatusBadRequest {
		refusal, _ := io.ReadAll(response.Body)
		_ = response.Body.Close()
		return nil, fmt.Errorf("PocketBase refuses %s: %s", route, refusal)
	}
	return response.Body, nil
}

// call decodes the answer as JSON, unless into is nil.
func (p *pocketBase) call(ctx context.Context, token, route, body string, into any) error {
	answer, err := p.open(ctx, token, route, body)
	if err != nil {
		return err
	}
	defer func() { _ = answer.Close() }()
	encoded, err := io.ReadAll(answer)
	if err != nil || into == nil {
		return err
	}
	return json.Unmarshal(encoded, into)
}

type ticketRecord struct {
	ticket
	Workspace string `json:"workspace"`
	Number    uint64 `json:"number"`
}

type recordPage struct {
	Items      []ticketRecord
	TotalItems int // -1 if it has been skipped.
}

func withStatus(workspace int, status string) string {
	return fmt.Sprintf("workspace='%s'&&status='%s'", recordID(workspace, 0), status)
}

func (p *pocketBase) common() *side { return p.side }

func (p *pocketBase) openTickets(ctx context.Context, client, workspace int) (ids []uint64, _ error) {
	var page recordPage
	err := p.call(ctx, p.tokens[client], fmt.Sprintf("GET %s?skipTotal=1&perPage=%d&sort=priority,number&filter=%s",
		ticketRecords, pageSize, url.QueryEscape(withStatus(workspace, "open"))), "", &page)
	for _, record := range page.Items {
		ids = append(ids, record.Number)
	}
	return ids, err
}

func (p *pocketBase) newTickets(workspace int) uint64 {
	var page recordPage
	check(p.call(p.bench.ctx, p.superuser,
		"GET "+ticketRecords+"?perPage=1&filter="+url.QueryEscape(withStatus(workspace, "new")), "", &page))
	return uint64(page.TotalItems)
}

func (p *pocketBase) createTicket(ctx context.Context, client, workspace int, t ticket) error {
	body := must(json.Marshal(ticketRecord{ticket: t, Workspace: recordID(workspace, 0)}))
	return p.call(ctx, p.tokens[client], "POST "+ticketRecords, string(body), new(ticketRecord))
}

func (p *pocketBase) updateTicket(ctx context.Context, client, workspace int, id uint64, t ticket) error {
	return p.call(ctx, p.tokens[client], "PATCH "+ticketRecords+"/"+recordID(workspace, id),
		string(must(json.Marshal(t))), new(ticketRecord))
}

// followOpenTickets is told of each record that changes within a filter. PocketBase keeps no page current.
func (p *pocketBase) followOpenTickets(ctx context.Context, client int, page []uint64, told func(title string)) error {
	events, err := p.open(ctx, "", "GET /api/realtime", "")
	if err != nil {
		return err
	}
	defer func() { _ = events.Close() }()
	lines := bufio.NewScanner(events)
	for err == nil && lines.Scan() {
		data, isData := bytes.CutPrefix(lines.Bytes(), []byte("data:"))
		if !isData {
			continue
		}
		var event struct {
			ClientID string
			Record   ticketRecord
		}
		err = json.Unmarshal(data, &event)
		switch {
		case err != nil:
		case event.ClientID != "":
			options := url.QueryEscape(fmt.Sprintf(`{"query": {"filter": %q}}`, withStatus(shared, "open")))
			body := fmt.Sprintf(`{"clientId": %q, "subscriptions": ["tickets/*?options=%s"]}`, event.ClientID, options)
			err = p.call(ctx, p.tokens[client], "POST /api/realtime", body, nil)
			told("")
		default:
			err = expectIDs([]uint64{event.Record.Number}, page[:1])
			told(event.Record.Title)
		}
	}
	return cmp.Or(err, lines.Err(), io.ErrUnexpectedEOF)
}
