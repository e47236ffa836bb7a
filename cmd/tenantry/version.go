package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/internal/buildinfo"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

func version() string {
	return fmt.Sprintf("%s, data format %d, %s %s/%s",
		buildinfo.Version(), record.NewestFormat, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

func (c *cli) versionCommand() *cobra.Command {
	return &cobra.Command{Use: "version", Short: "Show which build this is", Args: argumentsOf("version"),
		Run: func(*cobra.Command, []string) {
			fmt.Println("tenantry", version())
		}}
}
