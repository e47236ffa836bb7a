package main

import (
	"cmp"
	"fmt"
	mathrand "math/rand/v2"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The data of the rows on queries is a help desk's. Each item follows from its workspace's index and its id, so the
// benchmark knows what every query has to find.

const (
	pageSize       = 50
	ticketsPerDesk = 200
	agents         = 10
)

type ticket struct {
	Status   string `json:"status"`
	Priority int    `json:"priority"`
	Assignee string `json:"assignee"`
	Due      int    `json:"due"`
	Title    string `json:"title"`
}

func agentOf(number int) string { return fmt.Sprint("agent-", number) }

func ticketOf(workspace int, id uint64) ticket {
	draw := mathrand.New(mathrand.NewPCG(uint64(workspace), id))
	return ticket{
		Status: []string{"open", "open", "waiting", "closed"}[draw.IntN(4)], Priority: draw.IntN(5),
		Assignee: agentOf(draw.IntN(agents)), Due: 1_800_000_000 + draw.IntN(10_000_000), Title: wordsOf(draw, 6),
	}
}

// newTicket returns one that no query of the benchmark finds.
func newTicket() ticket {
	fresh := ticketOf(0, mathrand.Uint64())
	fresh.Status, fresh.Assignee = "new", agentOf(agents+mathrand.N(agents))
	return fresh
}

func (t ticket) data() *structpb.Struct {
	return &structpb.Struct{Fields: map[string]*structpb.Value{
		"status": structpb.NewStringValue(t.Status), "priority": structpb.NewNumberValue(float64(t.Priority)),
		"assignee": structpb.NewStringValue(t.Assignee), "due": structpb.NewNumberValue(float64(t.Due)),
		"title": structpb.NewStringValue(t.Title),
	}}
}

func equals(field, value string) *v1.Condition {
	return &v1.Condition{Field: field, Test: &v1.Condition_Equals{Equals: structpb.NewStringValue(value)}}
}

func openByPriority(workspace uint64) *v1.QueryItemsRequest {
	return &v1.QueryItemsRequest{
		WorkspaceId: workspace, Collection: "tickets", Where: []*v1.Condition{equals("status", "open")},
		OrderBy: []string{"priority"}, PageSize: pageSize,
	}
}

// firstOpen returns what openByPriority has to find among so many tickets.
func firstOpen(workspace, tickets int) []uint64 {
	byPriority := make([][]uint64, 5)
	for id := uint64(1); id <= uint64(tickets); id++ {
		if t := ticketOf(workspace, id); t.Status == "open" {
			byPriority[t.Priority] = append(byPriority[t.Priority], id)
		}
	}
	all := slices.Concat(byPriority...)
	return all[:min(len(all), pageSize)]
}

func idsOf(items []*v1.Item) []uint64 {
	ids := make([]uint64, len(items))
	for i, item := range items {
		ids[i] = item.Id
	}
	return ids
}

func expectIDs(found, wanted []uint64) error {
	if !slices.Equal(found, wanted) {
		return fmt.Errorf("the items are %v, and should be %v", found, wanted)
	}
	return nil
}

// wordsOf draws from 8,000 words of three syllables, of which a few are common and most are rare.
func wordsOf(draw *mathrand.Rand, count int) string {
	const syllables, vocabulary, scatter = 20, 8000, 7919
	ranks := mathrand.NewZipf(draw, 1.1, 10, vocabulary-1)
	var text []byte
	for range count {
		text = append(text, ' ')
		word := ranks.Uint64() * scatter % vocabulary
		for range 3 {
			text = append(text, "klmnt"[word%syllables/4], "aeio"[word%4])
			word /= syllables
		}
	}
	return string(text[1:])
}

func articleOf(id uint64) (title, body string) {
	draw := mathrand.New(mathrand.NewPCG(0, id))
	return wordsOf(draw, 5), wordsOf(draw, 20)
}

func articleData(id uint64) *structpb.Struct {
	title, body := articleOf(id)
	return &structpb.Struct{Fields: map[string]*structpb.Value{
		"title": structpb.NewStringValue(title), "body": structpb.NewStringValue(body),
	}}
}

// search is two words, and the first page of the articles that have them.
type search struct {
	words string
	finds []uint64
}

// searchesIn takes each pair from some article. The second word lacks its last letter, so it stands for four.
func searchesIn(articles int) []search {
	const count, prefixLength = 500, 5
	having := map[string][]uint64{}
	for id := uint64(1); id <= uint64(articles); id++ {
		title, body := articleOf(id)
		for word := range strings.FieldsSeq(title + " " + body) {
			having[word] = append(having[word], id)
			having[word[:prefixLength]] = append(having[word[:prefixLength]], id)
		}
	}
	draw, searches := mathrand.New(mathrand.NewPCG(1, 1)), make([]search, count)
	for i := range searches {
		title, body := articleOf(1 + draw.Uint64N(uint64(articles)))
		word, prefix := strings.Fields(title)[0], body[:prefixLength]
		finds := slices.DeleteFunc(slices.Compact(slices.Clone(having[word])), func(id uint64) bool {
			_, hasBoth := slices.BinarySearch(having[prefix], id)
			return !hasBoth
		})
		slices.SortFunc(finds, func(a, b uint64) int { return cmp.Compare(b, a) })
		searches[i] = search{word + " " + prefix, finds[:min(len(finds), pageSize)]}
	}
	return searches
}
