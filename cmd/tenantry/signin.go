package main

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
	"github.com/tenantry/tenantry/internal/textfile"
)

// signIn is what "login sign-in" saves for later commands.
type signIn struct {
	Servers   []string  `json:"servers"`
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expiresAt"`
}

func signInPath() (string, error) {
	directory, err := os.UserConfigDir()
	return filepath.Join(directory, "tenantry", "sign-in.json"), err
}

// loadSignIn returns nil if there is none.
func loadSignIn() (*signIn, error) {
	path, err := signInPath()
	if err != nil {
		return nil, nil //nolint:nilerr // Without a home directory nothing can have been saved.
	}
	text, err := textfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	saved := new(signIn)
	if err != nil || json.Unmarshal([]byte(text), saved) != nil || saved.Token == "" {
		return nil, fmt.Errorf("the saved sign-in %s cannot be read: run 'tenantry login sign-in LOGIN' to replace it", path)
	}
	return saved, nil
}

func (s *signIn) isFor(server string) bool {
	wanted := hostOf(server)
	return slices.ContainsFunc(s.Servers, func(known string) bool {
		sameMachine := !isElsewhere(known) && !isElsewhere(server) && hostOf(known).Port() == wanted.Port()
		return hostOf(known).Scheme == wanted.Scheme && (hostOf(known).Host == wanted.Host || sameMachine)
	})
}

func (s *signIn) resume(anonymous *client.Client) *client.Client {
	return anonymous.Resume(s.Token, s.ExpiresAt, func(token string, expires time.Time) {
		s.Token, s.ExpiresAt = token, expires
		if err := s.save(); err != nil {
			note("%v", err)
		}
	})
}

func (s *signIn) save() (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("cannot save the sign-in: %w", err)
		}
	}()
	path, err := signInPath()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Replace(path, func(to io.Writer) error { return json.NewEncoder(to).Encode(s) })
}

// forgetSignIn removes the saved sign-in if this command has been acting as it.
func (c *cli) forgetSignIn() error {
	if !c.actsAsSaved() {
		return nil
	}
	path, err := signInPath()
	if err != nil {
		return err
	}
	return os.Remove(path)
}

func (c *cli) actsAsSaved() bool {
	token, _ := c.api.Token(c.ctx)
	return c.saved != nil && token == c.saved.Token
}
