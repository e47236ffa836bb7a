package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/serverurl"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/signin"
	"github.com/tenantry/tenantry/internal/cmdline"
	"github.com/tenantry/tenantry/internal/textfile"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/node"
)

// patience is how long a call is retried: long enough for a failover, and short enough for a person to wait.
const patience = 10 * time.Second

func (c *cli) connect(who role, flags *pflag.FlagSet) error {
	saved, damage := signin.Load()
	c.namesServers = len(c.servers) > 0
	if !c.namesServers && saved != nil {
		c.servers = saved.Servers
	}
	if len(c.servers) == 0 {
		c.servers = []string{client.DefaultServer}
	}
	trusting, err := c.httpClient()
	if err != nil {
		return err
	}
	c.anonymous, err = client.New(client.Config{Servers: c.servers, Patience: patience, HTTPClient: trusting})
	if err != nil {
		return cmdline.UsageError(err.Error())
	}
	// The saved sign-in is sent only to the servers that it came from.
	if saved != nil && saved.IsFor(c.servers) {
		c.saved = saved.Resume(c.anonymous, func(err error) { note("%v", err) })
	}
	token, err := c.chooseToken(who, flags)
	switch {
	case err != nil:
		return err
	case token != "" || who == nobody:
		c.api = c.anonymous.As(token)
	case damage != nil:
		return damage
	case c.saved == nil:
		return fmt.Errorf("you are not signed in at %s: run 'tenantry login sign-in LOGIN', or give --token, "+
			"--token-file or --system", c.servers[0])
	default:
		c.api = c.saved.Client
	}
	return nil
}

func (c *cli) actsAsSaved() bool { return c.saved != nil && c.api == c.saved.Client }

// givenToken returns the token that calls send. It returns "" for the saved sign-in, since asking for that one's token
// might refresh the session.
func (c *cli) givenToken() (token string) {
	if !c.actsAsSaved() {
		token, _ = c.api.Token(c.ctx)
	}
	return token
}

func (c *cli) isAnonymous() bool { return !c.actsAsSaved() && c.givenToken() == "" }

func (c *cli) isSystem() bool { return strings.HasPrefix(c.givenToken(), node.SystemTokenPrefix) }

func (c *cli) isAPIKey() bool { return strings.HasPrefix(c.givenToken(), client.APIKeyPrefix) }

// httpClient returns a client that trusts --ca-file, or nil without that flag.
func (c *cli) httpClient() (*http.Client, error) {
	if c.caFile == "" {
		return nil, nil
	}
	text, err := textfile.Read(c.caFile)
	if err != nil {
		return nil, err
	}
	transport, roots := http.DefaultTransport.(*http.Transport).Clone(), x509.NewCertPool()
	transport.TLSClientConfig = (&tls.Config{RootCAs: roots})
	if !roots.AppendCertsFromPEM([]byte(text)) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form", c.caFile)
	}
	return &http.Client{Transport: transport}, nil
}

// chooseToken returns the token to call with, or "" for the saved sign-in. A flag outranks any environment variable.
func (c *cli) chooseToken(who role, flags *pflag.FlagSet) (string, error) {
	byFlag := flags.Changed("token") || flags.Changed("token-file") || flags.Changed("system")
	counts := func(flag string) bool { return !byFlag || flags.Changed(flag) }
	switch {
	case flags.Changed("token") && strings.TrimSpace(c.token) == "":
		return "", usagef("--token is empty")
	case c.token != "" && counts("token"):
		return strings.TrimSpace(c.token), nil
	case c.tokenFile != "" && counts("token-file"):
		return textfile.ReadSecret(c.tokenFile)
	case c.asSystem || who == operator:
		return c.localSystemToken()
	}
	return "", nil
}

func (c *cli) localSystemToken() (string, error) {
	directory := cmp.Or(os.Getenv("TENANTRY_DATA"), node.DefaultDataDir)
	if c.dataDir != node.DefaultDataDir {
		directory = c.dataDir
	}
	// The local system token goes to another machine only with --system, or if the user has named both the data
	// directory and the servers.
	if !c.asSystem && (directory == node.DefaultDataDir || !c.namesServers) &&
		slices.ContainsFunc(c.servers, serverurl.IsRemote) {
		return "", errors.New("this needs the system token of that cluster: give --token-file, " +
			"or --system to send the local one there")
	}
	path := filepath.Join(directory, node.SystemTokenFile)
	token, err := textfile.ReadSecret(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("this needs the system token, and there is no %s: give --token-file, "+
			"or set TENANTRY_DATA to the node's data directory", path)
	}
	return token, err
}

// advise returns an error's text with a hint at the command or flag that helps, which the server cannot know.
func (c *cli) advise(err error) string {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case c.ctx.Err() != nil && errors.Is(err, context.Canceled):
		return strings.Replace(err.Error(), context.Canceled.Error(), "interrupted", 1)
	case untrusted:
		return err.Error() + "\nName the certificate, or its authority, with --ca-file."
	case errors.Is(err, client.ErrUnreachable):
		return err.Error() + "\nStart a node with 'tenantry serve', or name one with --server."
	case errors.Is(err, reason.NoWorkspaceSelected):
		return err.Error() + "\nGive --workspace, or prefer one with 'tenantry workspace use WORKSPACE'."
	case errors.Is(err, reason.TokenInvalid) && c.actsAsSaved():
		return err.Error() + "\nSign in again with 'tenantry login sign-in LOGIN'."
	case errors.Is(err, reason.SystemOnly):
		return err.Error() + "\nGive --system or --token-file."
	}
	return withCode(err)
}
