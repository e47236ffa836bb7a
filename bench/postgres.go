package main

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/bench/baseline"
	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Tuned for speed, with nothing that costs durability.
var postgresSettings = []string{
	"listen_addresses=127.0.0.1", "synchronous_commit=on", "fsync=on", "shared_buffers=2GB", "wal_buffers=64MB",
	"max_wal_size=8GB", "checkpoint_timeout=30min",
	"jit=off", "plan_cache_mode=force_generic_plan", "random_page_cost=1.1", "log_min_messages=panic",
}

// startPostgres returns how to connect: over its Unix socket, which is faster than TCP.
func (b *workbench) startPostgres() (address string, _ *process) {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin")
	if len(found) == 0 {
		check(errors.New("the baseline needs PostgreSQL: apt-get install postgresql"))
	}
	data := b.path(fmt.Sprint("postgres-", len(b.processes)))
	check(os.Mkdir(data, 0o700))
	var as *syscall.Credential
	if os.Geteuid() == 0 { // It refuses to run as root.
		account := must(user.Lookup("postgres"))
		as = &syscall.Credential{
			Uid: uint32(must(strconv.Atoi(account.Uid))), Gid: uint32(must(strconv.Atoi(account.Gid))),
		}
		check(os.Chown(data, int(as.Uid), int(as.Gid)))
	}
	command := func(name string, arguments ...string) *exec.Cmd {
		c := exec.Command(filepath.Join(found[len(found)-1], name), append([]string{"-D", data}, arguments...)...)
		c.Dir, c.SysProcAttr = data, &syscall.SysProcAttr{Credential: as}
		return c
	}
	must(command("initdb", "--auth-local=trust", "--auth-host=reject", "--username=bench", "--locale=C",
		"--encoding=UTF8").Output())
	_, port, _ := net.SplitHostPort(freeAddress())
	arguments := []string{"-k", data, "-p", port}
	for _, setting := range postgresSettings {
		arguments = append(arguments, "-c", setting)
	}
	postgres := b.start(command("postgres", arguments...))
	b.await("PostgreSQL is ready", func() bool {
		return command("pg_ctl", "status").Run() == nil &&
			strings.Contains(string(must(os.ReadFile(data+"/postmaster.pid"))), "ready")
	})
	return fmt.Sprintf("host=%s port=%s user=bench dbname=postgres", data, port), postgres
}

// baselineServer is the baseline with its database, which is being filled.
type baselineServer struct {
	address  string
	database *pgx.Conn
	rows     pgx.Batch
	api      string
	client   *client.Client
	// processes are PostgreSQL's and, once it runs, the service's.
	processes []*process
}

func (b *workbench) prepareBaseline() *baselineServer {
	address, postgres := b.startPostgres()
	s := &baselineServer{address: address, api: freeAddress(), processes: []*process{postgres}}
	s.database, s.client = must(pgx.Connect(b.ctx, s.address)), connectTo(s.api, "")
	must(s.database.Exec(b.ctx, baseline.Schema))
	return s
}

// The baseline's ids of logins and workspaces are their indexes plus one.

func (s *baselineServer) addWorkspace(workspace int, editors ...int) uint64 {
	const owner, administratorsGroup, editorsGroup = 1 << 40, -1, -2
	s.rows.Queue("INSERT INTO workspaces VALUES ($1, $2)", workspace+1, owner)
	s.rows.Queue("INSERT INTO grants VALUES ($1, 0, '', 16), ($1, $2, '', 127), ($1, $3, '', $4)", workspace+1,
		administratorsGroup, editorsGroup, editorLevel)
	for _, member := range editors {
		s.rows.Queue("INSERT INTO members VALUES ($1, $2, $3)", workspace+1, member+1,
			[]int{member + 1, 0, editorsGroup})
	}
	return uint64(workspace + 1)
}

func (s *baselineServer) addLogin(i int, name string) *client.Client {
	s.rows.Queue("INSERT INTO logins VALUES ($1, $2)", i+1, name)
	login := &record.LoginState{App: record.DefaultApp, Person: &record.Person{ProfileId: uint64(i + 1), Login: name}}
	token, _, err := baseline.Authority().
		Issue(&record.SessionGrant{Login: login, IssuedAt: timestamppb.Now()}, v1.TokenAlgorithm_TOKEN_ALGORITHM_EDDSA)
	return s.client.As(must(token, err))
}

func (b *workbench) serveBaseline(s *baselineServer) {
	check(s.database.SendBatch(b.ctx, &s.rows).Close())
	s.rows = pgx.Batch{}
	must(s.database.Exec(b.ctx, "VACUUM ANALYZE"))
	serve := exec.Command(must(os.Executable()), "-serve-baseline", s.api,
		fmt.Sprintf("%s pool_max_conns=%d pool_min_conns=%[2]d", s.address, *poolSize))
	serve.Env = append(os.Environ(), "GOGC=800")
	s.processes = append(s.processes, b.start(serve))
	b.awaitReady(s.api)
}

func (b *workbench) baselineSide() *side {
	server, s := b.prepareBaseline(), newSide("baseline")
	for i := range s.workspaces {
		s.workspaces[i] = server.addWorkspace(i, membersOf(i)...)
	}
	for i := range clients {
		s.clients = append(s.clients, server.addLogin(i, loginOf(i)))
	}
	b.serveBaseline(server)
	s.servers = server.processes
	s.holds = func(i int) (items, events uint64) {
		const count = "SELECT (SELECT count(*) FROM items WHERE workspace = $1), " +
			"(SELECT count(*) FROM events WHERE workspace = $1)"
		check(server.database.QueryRow(b.ctx, count, s.workspaces[i]).Scan(&items, &events))
		return items, events
	}
	return s
}

func (b *workbench) baselineCrowd() *crowd {
	server, c := b.prepareBaseline(), newCrowd("baseline")
	for i := range c.workspaces {
		c.workspaces[i] = server.addWorkspace(i, c.editorOf(i))
	}
	for i, name := range c.names {
		c.logins[i] = server.addLogin(i, name)
	}
	server.rows.Queue("UPDATE workspaces SET revision = 1, last_item = 1")
	server.rows.Queue("INSERT INTO items SELECT id, 1, 1, 'Quarterly plan', $1, NULL, root, now(), root, "+
		"now() FROM workspaces", description)
	b.serveBaseline(server)
	c.servers = server.processes
	c.system = server.client.As(baseline.SystemToken)
	c.holds = func() (items uint64) {
		check(server.database.QueryRow(b.ctx, "SELECT count(*) FROM items").Scan(&items))
		return items
	}
	return c
}
