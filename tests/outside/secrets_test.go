package outside_test

import (
	"bytes"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

func (w *world) settingWith(secret string) *v1.Provider {
	setting := w.provider.setting("work", "*")
	setting.ClientSecret = secret
	return setting
}

func TestASecretIsNeverShownAndStaysIfLeftOut(t *testing.T) {
	w := newWorld(t)
	shown := []*v1.Provider{w.settingWith("")}
	rig.Equal(t, w.declare(w.settingWith(clientSecret)).Providers, shown)
	w.signIn(ann)
	read := rig.Call(w.System.GetApp(w.ctx, &v1.GetAppRequest{Name: app})).OK(t).App
	rig.Equal(t, read.Providers, shown)

	read.DisplayName = "The shop"
	w.put(read)
	w.Restart()
	w.signIn(ann)

	w.provider.change(func() { w.provider.secret = "the-next-secret" })
	w.attempt(ann).fails(t, serverError, "")
	w.declare(w.settingWith("the-next-secret"))
	w.signIn(ann)

	w.declare() // A secret goes with its provider.
	w.declare(w.settingWith(""))
	w.attempt(ann).fails(t, serverError, "")
}

func TestASecretIsSentAsTheProviderWantsIt(t *testing.T) {
	w := newWorld(t)
	for name, c := range map[string]struct {
		secret    string
		methods   []string
		exchanges int
	}{
		"in the form, as discovery says":      {clientSecret, []string{"client_secret_post"}, 1},
		"in the form, after the header fails": {clientSecret, []string{"client_secret_basic", "client_secret_post"}, 2},
		"not at all by a public client":       {"", nil, 1},
	} {
		w.withNewProvider(name, func(t *testing.T, w *world) {
			p := w.provider
			p.change(func() { p.secret, p.secretInForm, p.metadata.AuthMethods = c.secret, true, c.methods })
			w.declare()
			w.declare(w.settingWith(c.secret))
			w.signIn(ann)
			rig.Equal(t, p.exchangesSoFar(), c.exchanges)
		})
	}
}

func filesWith(t *testing.T, directory, text string) (paths []string) {
	files := os.DirFS(directory)
	rig.Check(t, fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() &&
			bytes.Contains(rig.Call(fs.ReadFile(files, path)).OK(t), []byte(text)) {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

func TestASecretIsNowhereInTheClear(t *testing.T) {
	w := newWorld(t)
	// It is stored beside the secret, and shows that the search would find one.
	const marker = "Pw3Jf6-uYs0Ea5Vn2XoB8kHi"
	definition := appWith(w.settingWith(clientSecret))
	definition.DisplayName = marker
	rig.Call(w.System.PutApp(client.WithIdempotencyKey(w.ctx, "stored"), &v1.PutAppRequest{App: definition})).OK(t)
	w.signIn(ann)
	refused := open(t, with(w.callback(ann), "code", "wrong"))
	refused.fails(t, serverError, "")
	backup := string(w.Backup())
	w.Stop()

	rig.AtLeast(t, len(filesWith(t, w.Config.DataDir, marker)), 1)
	rig.Equal(t, filesWith(t, w.Config.DataDir, clientSecret), nil)
	rig.Contains(t, backup, marker)
	rig.Contains(t, w.log.String(), "invalid_grant")
	for place, text := range map[string]string{
		"the backup": backup, "the log": w.log.String(), "a redirect": refused.next.String(),
	} {
		if strings.Contains(text, clientSecret) {
			t.Errorf("the secret is in %s", place)
		}
	}
}

func TestARestoreDropsTheSecretAndKeepsTheIdentities(t *testing.T) {
	original := newWorld(t)
	public := original.provider.setting("public")
	public.ClientSecret = ""
	original.declare(original.settingWith(clientSecret), public)
	session, code, underWay := original.signIn(ann), original.attempt(ann).code(t), original.callback(ann)

	w, restored := original.restore()
	rig.Equal(t, restored.DroppedSecrets, []node.DroppedSecret{{App: app, Provider: "work"}})
	w.attempt(ann).fails(t, serverError, "")
	rig.Contains(t, w.log.String(), "invalid_client")

	w.declare(w.settingWith(clientSecret))
	rig.Equal(t, w.signIn(person{Subject: ann.Subject}).ProfileId, session.ProfileId)
	w.refresh(session.RefreshToken).Refused(t, reason.TokenInvalid)
	w.redeem(code, verifier).Refused(t, reason.CodeInvalid)
	underWay.Host = w.Config.Listen
	open(t, underWay).stops(t, http.StatusBadRequest, reason.CodeInvalid)
}
