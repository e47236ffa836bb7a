Feature: Items and events

  Background:
    Given the logins ann and bob
    And ann creates the workspace Acme

  Scenario: The bounds of an item
    Then ann cannot create the item "" in Acme: INVALID_FIELD saying "name"
    And ann cannot create the item "[256 × a]" in Acme: INVALID_FIELD saying "name"
    And ann cannot create the item "Plan" in Acme described as "[256 × a]": INVALID_FIELD saying "description"
    And ann cannot create the item "Plan" in Acme with the data {"a": "[65536 × a]"}: TOO_LARGE saying "64 KiB"
    But ann can create the item "[255 × ж]" in Acme described as "[255 × ж]" with the data {"a": "[65000 × a]"}

  Scenario: An update keeps what it does not name, and may expect a revision
    Given ann creates the item "Plan" in Acme described as "For spring"
    When ann renames the item "Plan" in Acme to "Idea" at revision 2
    Then the answer shows:
      | item.description | For spring |
      | item.revision    | 3          |
    And ann cannot rename the item "Idea" in Acme to "Late" at revision 2: REVISION_MISMATCH
    And ann cannot delete the item "Idea" in Acme at revision 2: REVISION_MISMATCH

  Scenario: An item's history outlives it, and its id is not used again
    Given ann creates the item "Plan" in Acme described as "For spring"
    And ann deletes the item "Plan" in Acme
    And ann creates the item "Next" in Acme
    Then ann cannot read the item "Plan" in Acme: ITEM_NOT_FOUND
    And ann can read the history of the item "Plan" in Acme
    And the answer shows:
      | events.0.data.type        | item-creation |
      | events.0.data.name        | Plan          |
      | events.0.data.description | For spring    |
      | events.0.revisionId       | …-…-…-…-…     |
      | events.0.actor            | ann           |
      | events.1.data.type        | item-deletion |
      | events.2                  |               |

  Scenario: Every change appends an event, without a gap
    When ann invites bob to Acme as reader
    And bob accepts the invite to Acme
    And ann creates the group "Cooks" in Acme
    And ann puts bob in the group "Cooks" in Acme
    And ann grants bob level 32 in Acme
    And bob cannot delete the group "Cooks" in Acme: LEVEL_TOO_LOW
    And bob leaves Acme
    And ann deactivates Acme
    Then the events of Acme are: 1 workspace-creation, 2 invite-creation, 3 invite-acceptance, 4 member-creation, 5 group-creation, 6 group-member-creation, 7 grant-creation, 8 member-deletion, 9 workspace-deactivation, 10 workspace-deactivation-completion

  Scenario Outline: A watch tells what has happened and what happens, until the right to it is lost
    Given ann adds bob to Acme as admin
    And bob is watching Acme after revision 1
    When ann creates the item "Plan" in Acme
    Then soon the watcher has been told: 2 member-creation, 3 item-creation
    When <loss>
    Then soon the watcher has been told: 2 member-creation, 3 item-creation, <reason>

    Examples:
      | loss                              | reason               |
      | ann updates bob in Acme as reader | LEVEL_TOO_LOW        |
      | ann removes bob from Acme         | WORKSPACE_NOT_FOUND  |
      | ann deactivates Acme              | WORKSPACE_NOT_ACTIVE |
      | bob signs out                     | TOKEN_INVALID        |
