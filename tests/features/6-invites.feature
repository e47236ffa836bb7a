Feature: Invites

  Background:
    Given the logins ann, bob and eve
    And ann creates the workspace Acme

  Scenario: An invite names a login that need not exist yet, a role and groups
    Given ann creates the group "Cooks" in Acme
    And ann grants the group "Cooks" level 32 in Acme
    And ann invites cat to Acme as reader into the group "Cooks"
    And the login cat
    When cat accepts the invite to Acme
    Then cat can create the item "Soup" in Acme
    And the invites of Acme are: cat (accepted)
    And ann cannot invite eve to Acme as reader into the group "Waiters": GROUP_NOT_FOUND

  Scenario: Accepting needs the code and the invited login
    Given ann invites bob to Acme as reader
    Then eve cannot accept the invite to Acme with bob's code: INVITE_NOT_FOUND
    And bob cannot accept the invite to Acme with eve's code: INVITE_NOT_FOUND
    And the invites of Acme are: bob (pending)

  Scenario: An invite lasts 7 days unless told otherwise
    Given ann invites bob to Acme as reader
    And ann invites eve to Acme as reader, open for 1 hour
    When 167 hours pass, and everybody signs in again
    Then the invites of Acme are: bob (pending), eve (expired)
    When 1 hour passes, and everybody signs in again
    Then bob cannot accept the invite to Acme: INVITE_EXPIRED

  Scenario: A guest's invite ends with the stay that it offers
    Given ann invites bob to Acme as guest for 2 hours
    And ann invites eve to Acme as guest for 2 hours
    And bob accepts the invite to Acme
    When 3 hours pass, and everybody signs in again
    Then eve cannot accept the invite to Acme: INVITE_EXPIRED
    And bob cannot accept the invite to Acme: INVITE_NOT_PENDING

  Scenario: Inviting again replaces the terms and the code, whatever the state
    Given ann invites bob to Acme as reader
    And bob declines the invite to Acme
    And bob cannot accept the invite to Acme: INVITE_NOT_PENDING
    When ann invites bob to Acme as admin
    Then the invites of Acme are: bob (pending)
    And bob cannot accept the invite to Acme with the earlier code: INVITE_NOT_FOUND
    And bob can accept the invite to Acme
    And bob has level 127 in Acme
    And ann cannot invite bob to Acme as reader: ALREADY_MEMBER

  Scenario: Accepting again changes nothing, and is no way back in
    Given ann invites bob to Acme as admin
    And bob accepts the invite to Acme
    And ann updates bob in Acme as reader
    When bob accepts the invite to Acme
    Then bob has level 16 in Acme
    When ann removes bob from Acme
    Then bob cannot accept the invite to Acme: INVITE_NOT_PENDING

  Scenario: Only a pending invite can be cancelled
    Given ann invites bob to Acme as reader
    When ann cancels the invite of bob to Acme
    Then bob cannot accept the invite to Acme: INVITE_NOT_PENDING
    And ann cannot cancel the invite of bob to Acme: INVITE_NOT_PENDING

  Scenario: Of an accept and a cancel, one wins
    Given ann invites bob to Acme as reader
    Then at the same moment bob tries to accept the invite to Acme and ann tries to cancel the invite of bob to Acme, and exactly one succeeds

  Scenario: Adding a member cancels their invite
    Given ann invites bob to Acme as admin
    When ann adds bob to Acme as reader
    Then the invites of Acme are: bob (cancelled)
    And bob cannot accept the invite to Acme: INVITE_NOT_PENDING

  Scenario Outline: An invite is only as good as its inviter, and does not revive
    Given ann adds bob to Acme as admin
    And bob invites eve to Acme as reader
    When <loss>
    And <return>
    Then the invites of Acme are: eve (cancelled)
    And eve cannot accept the invite to Acme: INVITE_NOT_PENDING

    Examples:
      | loss                                       | return                                       |
      | bob leaves Acme                            | ann adds bob to Acme as admin                |
      | ann updates bob in Acme as reader          | ann updates bob in Acme as admin             |
      | ann limits all members to level 64 in Acme | ann removes the limit on all members in Acme |
      | ann unplugs Acme                           | System plugs Acme                            |

  Scenario: An inviter who is lowered keeps the invites that they could still send
    Given ann adds bob to Acme as admin
    And bob invites eve to Acme as admin
    And bob invites cat to Acme as reader
    When ann limits bob to level 112 in Acme
    Then the invites of Acme are: eve (cancelled), cat (pending)

  Scenario: A deactivated login's invite cannot be accepted
    Given ann adds bob to Acme as admin
    And bob invites eve to Acme as reader
    When bob deactivates bob's profile
    Then the invites of Acme are: eve (cancelled)
    When System reactivates bob's profile
    Then eve cannot accept the invite to Acme: INVITE_NOT_PENDING
