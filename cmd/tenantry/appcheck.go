package main

import (
	"errors"
	"fmt"

	"github.com/tenantry/tenantry/actors/appcheck"
)

func (c *cli) checkApp(args []string) error {
	app, listed, err := c.appWithCommands(optional(args, 0))
	if err != nil {
		return err
	}
	result := appcheck.Check(app, listed)
	text := describeFindings("CANNOT WORK", result.Problems) + describeFindings("CANNOT TELL", result.Unknown)
	if len(result.Problems) > 0 {
		return errors.Join(c.showOwn(result, text), fmt.Errorf("%d problem(s) found", len(result.Problems)))
	}
	return c.showOwn(result, fmt.Sprintf("%sNo problems found in %d command(s).\n", text, len(listed.Commands)))
}

func describeFindings(heading string, findings []appcheck.Finding) string {
	if len(findings) == 0 {
		return ""
	}
	rows := []row{{heading, "WHY"}}
	for _, finding := range findings {
		rows = append(rows, row{finding.Command, finding.Text})
	}
	return table(rows...) + "\n"
}
