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
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Tuned for speed, with nothing that costs durability.
var postgresSettings = []string{
	"listen_addresses=127.0.0.1", "synchronous_commit=on", "fsync=on", "shared_buffers=2GB", "wal_buffers=64MB", "max_wal_size=8GB", "checkpoint_timeout=30min",
	"jit=off", "plan_cache_mode=force_generic_plan", "random_page_cost=1.1", "log_min_messages=panic",
}

// startPostgres returns how to connect: over its Unix socket, which is faster than TCP.
func (b *workbench) startPostgres() string {
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin")
	if len(found) == 0 {
		check(errors.New("the baseline needs PostgreSQL: apt-get install postgresql"))
	}
	data := b.path("postgres")
	check(os.Mkdir(data, 0o700))
	var as *syscall.Credential
	if os.Geteuid() == 0 { // It refuses to run as root.
		account := must(user.Lookup("postgres"))
		as = &syscall.Credential{Uid: uint32(must(strconv.Atoi(account.Uid))), Gid: uint32(must(strconv.Atoi(account.Gid)))}
		check(os.Chown(data, int(as.Uid), int(as.Gid)))
	}
	command := func(name string, arguments ...string) *exec.Cmd {
		c := exec.Command(filepath.Join(found[len(found)-1], name), append([]string{"-D", data}, arguments...)...)
		c.Dir, c.SysProcAttr = data, &syscall.SysProcAttr{Credential: as}
		return c
	}
	must(command("initdb", "--auth-local=trust", "--auth-host=reject", "--username=bench", "--locale=C", "--encoding=UTF8").Output())
	_, port, _ := net.SplitHostPort(freeAddress())
	arguments := []string{"-k", data, "-p", port}
	for _, setting := range postgresSettings {
		arguments = append(arguments, "-c", setting)
	}
	b.start(command("postgres", arguments...))
	b.await("PostgreSQL is ready", func() bool {
		return command("pg_ctl", "status").Run() == nil && strings.Contains(string(must(os.ReadFile(data+"/postmaster.pid"))), "ready")
	})
	return fmt.Sprintf("host=%s port=%s user=bench dbname=postgres", data, port)
}

func (b *workbench) baselineSide() *side {
	address, s := b.startPostgres(), newSide("baseline")
	database := must(pgx.Connect(b.ctx, address))
	must(database.Exec(b.ctx, baseline.Schema))
	const owner, administrators, editors = 1000, -1, -2
	var rows pgx.Batch
	for i := range s.workspaces {
		s.workspaces[i] = uint64(i + 1)
		rows.Queue("INSERT INTO workspaces VALUES ($1, $2)", i+1, owner)
		rows.Queue("INSERT INTO grants VALUES ($1, 0, '', 16), ($1, $2, '', 127), ($1, $3, '', $4)", i+1, administrators, editors, editorLevel)
		for _, member := range membersOf(i) {
			rows.Queue("INSERT INTO members VALUES ($1, $2, $3)", i+1, member+1, []int{member + 1, 0, editors})
		}
	}
	api := freeAddress()
	anonymous := connectTo(api, "")
	for i := range clients {
		rows.Queue("INSERT INTO logins VALUES ($1, $2)", i+1, loginOf(i))
		login := &record.LoginState{App: record.DefaultApp, Person: &record.Person{ProfileId: uint64(i + 1), Login: loginOf(i)}}
		token, _, err := baseline.Authority().Issue(&record.SessionGrant{Login: login, IssuedAt: timestamppb.Now()}, v1.TokenAlgorithm_TOKEN_ALGORITHM_EDDSA)
		s.clients = append(s.clients, anonymous.As(must(token, err)))
	}
	check(database.SendBatch(b.ctx, &rows).Close())
	must(database.Exec(b.ctx, "VACUUM ANALYZE"))
	serve := exec.Command(must(os.Executable()), "-serve-baseline", api, fmt.Sprintf("%s pool_max_conns=%d pool_min_conns=%[2]d", address, *poolSize))
	serve.Env = append(os.Environ(), "GOGC=800")
	b.start(serve)
	b.awaitReady(api)
	s.holds = func(i int) (items, events uint64) {
		check(database.QueryRow(b.ctx, "SELECT (SELECT count(*) FROM items WHERE workspace = $1), (SELECT count(*) FROM events WHERE workspace = $1)", s.workspaces[i]).Scan(&items, &events))
		return items, events
	}
	return s
}
