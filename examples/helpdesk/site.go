package main

import (
	"context"
	"embed"
	"io/fs"
	"log/slog"
	"net/http"
	"strconv"
	"strings"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
)

// "npm run helpdesk" builds site/main.js from the folder page.
//
//go:embed site
var embedded embed.FS

func newSite() *http.ServeMux {
	files, _ := fs.Sub(embedded, "site") // It fails only for a name that is no path.
	site := http.NewServeMux()
	site.HandleFunc("GET /", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; frame-ancestors 'none'")
		http.FileServerFS(files).ServeHTTP(w, r)
	})
	return site
}

// admitCustomers lets any login become a customer of any desk. Only a desk's administrators and System can grant a
// level, so this is the one place where the program calls as System.
func admitCustomers(site *http.ServeMux, running *node.Node) error {
	tenantry, err := client.New(client.Config{Servers: []string{running.URL()}})
	if err != nil {
		return err
	}
	site.HandleFunc("POST /desks/{desk}/customers", func(w http.ResponseWriter, r *http.Request) {
		desk, _ := strconv.ParseUint(r.PathValue("desk"), 10, 64) // What is no number names no desk.
		visitor := tenantry.As(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
		err := admit(r.Context(), visitor, tenantry.As(running.SystemToken()), desk)
		if err == nil {
			w.WriteHeader(http.StatusNoContent)
			return
		}
		switch reason.Of(err) {
		case reason.TokenInvalid:
			http.Error(w, "Sign in first.", http.StatusUnauthorized)
		case reason.WorkspaceNotFound, reason.WorkspaceNotActive, reason.InvalidField:
			http.Error(w, "There is no such help desk.", http.StatusNotFound)
		default:
			slog.Warn("a customer cannot be admitted", "desk", desk, "cause", err)
			http.Error(w, "The help desk cannot take you in just now.", http.StatusServiceUnavailable)
		}
	})
	return nil
}

func admit(ctx context.Context, visitor, system *client.Client, desk uint64) error {
	me, err := visitor.GetLogin(ctx, &v1.GetLoginRequest{})
	if err != nil {
		return err
	}
	found, err := system.GetWorkspace(ctx, &v1.GetWorkspaceRequest{WorkspaceId: desk})
	if err != nil {
		return err
	}
	if found.Workspace.Kind != deskKind || found.Workspace.App != me.Login.App {
		return reason.WorkspaceNotFound
	}
	_, err = system.SetGrant(ctx, &v1.SetGrantRequest{WorkspaceId: desk, Grant: &v1.Grant{
		Grantee: &v1.Grant_Login{Login: me.Login.Name}, Level: new(customerLevel), Reason: "customer",
	}})
	return err
}
