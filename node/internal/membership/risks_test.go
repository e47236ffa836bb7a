package membership

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage/partition"
	"github.com/tenantry/tenantry/tests/assert"
)

// assessmentOf has one partition, on the first three of some nodes. Each is a letter, which names its domain unless it
// is "-". A node is down if its letter is a capital.
func assessmentOf(nodes string) assessment {
	a := assessment{
		situation: situation{leaders: []*record.ReplicaReport{{}}, nodes: map[partition.NodeID]condition{}},
		roster:    &record.Roster{Format: uint32(record.Format3)}, replaceAfter: 10 * time.Minute,
		partitions: []*v1.PartitionStatus{{}},
	}
	for i, letter := range strings.Split(nodes, "") {
		id, isUp := string(rune('1'+i)), letter == strings.ToLower(letter)
		a.roster.Nodes = append(a.roster.Nodes, &record.RosterNode{Id: id})
		a.nodes[partition.NodeID(id)] = condition{
			isReached: isUp, isDown: !isUp, domain: strings.Trim(strings.ToLower(letter), "-"),
		}
		if i < replicasPerGroup {
			a.partitions[0].Voters = append(a.partitions[0].Voters, id)
			if !isUp {
				a.partitions[0].MissingCopies++
			}
		}
	}
	return a
}

func TestADomainIsCriticalIfItsLossWouldStopAWorkingPartition(t *testing.T) {
	for nodes, want := range map[string]string{"---": "", "abc": "", "aab": "a", "aaa": "a", "abC": "a b", "aBC": ""} {
		assert.Equal(t, nodes+": "+strings.Join(assessmentOf(nodes).risks().CriticalDomains(), " "), nodes+": "+want)
	}
	assert.Equal(t, assessmentOf("abcd").risks().Warnings, nil)
	assert.Equal(t, assessmentOf("abc-").risks().Warnings,
		[]string{"Node 4 names no failure domain, though others do."})
	assert.Contains(t, assessmentOf("aab").risks().Warnings[0], "domain a would stop 1 of 1", "three or more")
}

func TestAWarningSaysWhatWillBecomeOfMissingCopies(t *testing.T) {
	for want, change := range map[string]func(*assessment){
		"silent for 10m":   func(*assessment) {},
		"are being made":   func(a *assessment) { a.roster.Nodes[2].PresumedDead = true },
		"switched off":     func(a *assessment) { a.replaceAfter = 0 },
		"format is raised": func(a *assessment) { a.roster.Format = 0 },
		"Nothing moves":    func(a *assessment) { a.leaders[0] = nil },
		"Too few nodes":    func(a *assessment) { a.nodes["4"] = condition{isReached: true, lacksRoom: true} },
	} {
		a := assessmentOf("abCd")
		change(&a)
		assert.Contains(t, a.risks().Warnings[0], "Copies are missing in 1 of 1 partitions.", want)
	}
}

func TestOnlyWarningsThatLastAreLogged(t *testing.T) {
	var written strings.Builder
	var log warningLog
	now, logger := time.Unix(0, 0), slog.New(slog.NewTextHandler(&written, nil))
	during := func(nodes string, spell time.Duration) string {
		written.Reset()
		for end, risks := now.Add(spell), assessmentOf(nodes).risks(); now.Before(end); now = now.Add(time.Second) {
			log.note(now, risks, logger)
		}
		return written.String()
	}
	assert.Equal(t, during("abC", warningPatience)+during("abc", time.Minute), "")
	assert.Equal(t, strings.Count(during("abC", warningInterval+time.Minute), "Copies are missing"), 2)
	assert.Contains(t, during("abc", time.Minute), "all of its copies again")
	assert.Contains(t, during("aab", time.Minute), "failure domain a")
	assert.Contains(t, during("aaB", time.Minute), "Copies are missing")
}
