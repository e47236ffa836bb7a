package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/storage"
)

func version() string {
	release := "(unknown)"
	if build, known := debug.ReadBuildInfo(); known {
		release = build.Main.Version // Go derives it from the tag or the commit.
	}
	return fmt.Sprintf("%s, data format %d, %s %s/%s", release, storage.Format, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

func (c *cli) versionCommand() *cobra.Command {
	return &cobra.Command{Use: "version", Short: "Show which build this is", Args: argumentsOf("version"), Run: func(*cobra.Command, []string) {
		fmt.Println("tenantry", version())
	}}
}
