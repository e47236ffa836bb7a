package cli_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	gojq "github.com/itchyny/gojq/cli"
	"github.com/spf13/pflag"

	"github.com/tenantry/tenantry/tests/rig"
)

// standIns are the programs that the docs' examples use and a machine may lack. The test binary acts as one when it is
// started under that name. They are used even where the real ones exist, so that every machine runs the same.
var standIns = map[string]func() (status int){
	"jq": gojq.Run,
	"curl": func() int {
		if err := curl(os.Args[1:]); err != nil {
			fmt.Fprintln(os.Stderr, "the stand-in for curl:", err)
			return 1
		}
		return 0
	},
}

// linkStandIns returns a directory to put first on the PATH.
func linkStandIns(t *testing.T) string {
	directory, self := t.TempDir(), rig.Call(os.Executable()).OK(t)
	for name := range standIns {
		rig.Check(t, os.Symlink(self, filepath.Join(directory, name)))
	}
	return directory
}

// curl knows only what the docs use. It refuses the rest, so that an example cannot pass with a flag ignored.
func curl(args []string) error {
	flags := pflag.NewFlagSet("curl", pflag.ContinueOnError)
	silent := flags.BoolP("silent", "s", false, "show no progress meter")
	include := flags.BoolP("include", "i", false, "print the response's headers too")
	headers := flags.StringArrayP("header", "H", nil, "send this header")
	body := flags.String("json", "", "post this JSON")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if !*silent || !flags.Changed("json") || flags.NArg() != 1 {
		return errors.New("it needs -s, --json and one HOST:PORT/PATH")
	}
	request, err := http.NewRequest(http.MethodPost, "http://"+flags.Arg(0), strings.NewReader(*body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Accept", "application/json")
	for _, header := range *headers {
		name, value, _ := strings.Cut(header, ":")
		request.Header.Set(name, strings.TrimSpace(value))
	}
	web := http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableCompression: true}}
	response, err := web.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if *include {
		fmt.Printf("%s %s\r\n", response.Proto, response.Status)
		if err := response.Header.Write(os.Stdout); err != nil {
			return err
		}
		fmt.Print("\r\n")
	}
	_, err = io.Copy(os.Stdout, response.Body)
	return err
}
