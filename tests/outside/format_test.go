package outside_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

var recording = flag.Bool("record", false, "add the files of the current format to testdata")

// An identity is stored under its issuer, so the provider must be where it was.
const recordedProvider = "127.0.0.1:7491"

func recordFormat(t *testing.T, p *provider, folder string) {
	w := prepare(t)
	w.Tuning.WeakHashes = false
	w.Start()
	w.provider = p
	w.declare(w.settingWith(clientSecret))
	w.signIn(ann)
	w.Settle()
	backup := w.Backup()
	w.Stop()
	w.SaveFormat(folder, backup)
}

func TestEveryFormatKeepsIdentitiesAndSecrets(t *testing.T) {
	p := startProviderAt(t, recordedProvider)
	if *recording {
		recordFormat(t, p, fmt.Sprint("testdata/format-", record.NewestFormat))
	}
	folders := rig.Call(filepath.Glob("testdata/format-*")).OK(t)
	rig.AtLeast(t, len(folders), 1)
	for _, folder := range folders {
		copied, restored := prepare(t), prepare(t)
		rig.Check(t, os.CopyFS(copied.Config.DataDir, os.DirFS(folder+"/data")))
		restored.Restore(rig.Call(os.ReadFile(folder + "/backup")).OK(t))
		for _, w := range []*world{copied, restored} {
			w.Start()
			w.provider = p
			if w == restored { // A restore drops the secret.
				w.declare(w.settingWith(clientSecret))
			}
			rig.Equal(t, rig.Map(w.identitiesOf(ann.Address), (*v1.Identity).GetAddress), []string{ann.Address})
			// Without an address, only the stored identity can lead to her login.
			rig.Equal(t, w.loginOf(w.signIn(person{Subject: ann.Subject}).Token).Name, ann.Address)
			rig.Equal(t, w.identitiesOf(ann.Address)[0].Provider, "work")
			w.Verify()
		}
	}
}
