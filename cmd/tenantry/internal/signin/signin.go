// Package signin keeps a login's token between commands, in the user's configuration folder.
package signin

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/atomicfile"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/serverurl"
	"github.com/tenantry/tenantry/internal/textfile"
)

// Saved is what "login sign-in" saves for later commands.
type Saved struct {
	Servers   []string  `json:"servers"`
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expiresAt"`
}

func location() (string, error) {
	directory, err := os.UserConfigDir()
	return filepath.Join(directory, "tenantry", "sign-in.json"), err
}

// Load returns nil if no sign-in has been saved.
func Load() (*Saved, error) {
	path, err := location()
	if err != nil {
		return nil, nil //nolint:nilerr // Without a home directory nothing can have been saved.
	}
	text, err := textfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	saved := new(Saved)
	if err != nil || json.Unmarshal([]byte(text), saved) != nil || saved.Token == "" {
		return nil, fmt.Errorf("the saved sign-in %s cannot be read: run 'tenantry login sign-in LOGIN' to replace it", path)
	}
	return saved, nil
}

// IsFor reports whether the token came from every one of the servers, and so may be sent to them.
func (s *Saved) IsFor(servers []string) bool {
	for _, server := range servers {
		if !slices.ContainsFunc(s.Servers, func(known string) bool { return serverurl.Same(known, server) }) {
			return false
		}
	}
	return true
}

// Resume returns a client that calls as the login and saves each renewed token. If saving fails, it calls warn.
func (s *Saved) Resume(anonymous *client.Client, warn func(error)) *client.Client {
	return anonymous.Resume(s.Token, s.ExpiresAt, func(token string, expires time.Time) {
		s.Token, s.ExpiresAt = token, expires
		if err := s.Save(); err != nil {
			warn(err)
		}
	})
}

// Save replaces the saved sign-in.
func (s *Saved) Save() (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("cannot save the sign-in: %w", err)
		}
	}()
	path, err := location()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Replace(path, func(to io.Writer) error { return json.NewEncoder(to).Encode(s) })
}

// Remove deletes the saved sign-in.
func Remove() error {
	path, err := location()
	if err != nil {
		return err
	}
	return os.Remove(path)
}
