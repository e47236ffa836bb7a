Feature: The ACL and levels

  Background:
    Given the logins ann, bob, cat and eve
    And ann creates the workspace Acme

  Scenario: The level is the highest grant, cut to the lowest ceiling
    Given ann adds bob to Acme as reader
    And ann creates the group "Cooks" in Acme
    And ann puts bob in the group "Cooks" in Acme
    When ann grants all members level 32 in Acme
    And ann grants the group "Cooks" level 80 in Acme because "kitchen"
    And ann grants bob level 64 in Acme
    Then bob has level 80 in Acme because "a grant gives the group Cooks level 80 (kitchen)"
    When ann limits bob to level 70 in Acme because "audit"
    And ann limits all members to level 40 in Acme because "freeze"
    Then bob has level 40 in Acme because "a deny holds all members to level 40 (freeze)"

  Scenario: A member never falls below 16; anyone else can
    Given ann adds bob to Acme as admin
    And ann grants eve level 64 in Acme
    When ann limits bob to level 0 in Acme
    And ann limits eve to level 0 in Acme because "gone"
    Then bob has level 16 in Acme
    And eve cannot read Acme: WORKSPACE_NOT_FOUND

  Scenario: A grant replaces the one with the same grantee and reason
    When ann grants bob level 64 in Acme because "a"
    And ann grants bob level 20 in Acme because "b"
    And ann grants bob level 32 in Acme because "a"
    Then the grants of Acme are: members 16, Administrators 127, platform 127, bob 32, bob 20
    When ann removes the grant to bob in Acme because "a"
    Then bob has level 20 in Acme
    And ann cannot grant bob level 128 in Acme: INVALID_FIELD saying "level"

  Scenario: Two grants are built in; that to the platform administrators is not
    Given System adds cat to the platform as admin
    Then ann cannot remove the grant to all members in Acme because "built-in": BUILT_IN
    And ann cannot grant the group "Administrators" level 16 in Acme because "built-in": BUILT_IN
    And soon cat can deactivate Acme
    When System reactivates Acme
    And ann removes the grant to the platform administrators in Acme
    Then cat cannot read Acme: WORKSPACE_NOT_FOUND

  Scenario: A dismissed platform administrator loses everything
    Given System adds cat to the platform as admin
    And soon cat can prefer Acme
    And cat invites eve to Acme as admin
    When System updates cat in the platform as reader
    Then cat cannot add eve to the platform as reader: LEVEL_TOO_LOW
    And soon cat cannot read Acme: WORKSPACE_NOT_FOUND
    And the preferred workspace of cat is none
    And eve cannot accept the invite to Acme: INVITE_NOT_PENDING

  Scenario Outline: What each level allows
    Given ann creates the item "Plan" in Acme
    And ann grants bob level <below> in Acme
    Then bob cannot <deed>: LEVEL_TOO_LOW
    When ann grants bob level <level> in Acme
    Then bob can <deed>

    Examples:
      | below | level | deed                                     |
      | 15    | 16    | read Acme                                |
      | 15    | 16    | list the items of Acme                   |
      | 15    | 16    | list the members of Acme                 |
      | 15    | 16    | list the groups of Acme                  |
      | 15    | 16    | list the children of Acme                |
      | 15    | 16    | prefer Acme                              |
      | 31    | 32    | create the item "New" in Acme            |
      | 63    | 64    | rename the item "Plan" in Acme to "Idea" |
      | 63    | 64    | delete the item "Plan" in Acme           |
      | 111   | 112   | list the events of Acme                  |
      | 111   | 112   | open a watch on Acme                     |
      | 111   | 112   | add eve to Acme as reader                |
      | 111   | 112   | invite eve to Acme as reader             |
      | 111   | 112   | create the group "Cooks" in Acme         |
      | 111   | 112   | grant eve level 16 in Acme               |
      | 111   | 112   | check ann in Acme                        |
      | 111   | 112   | set the data of Acme to {}               |
      | 126   | 127   | deactivate Acme                          |
      | 126   | 127   | destroy Acme by force                    |
      | 126   | 127   | unplug Acme                              |

  Scenario: Nobody lifts anyone above their own level
    Given ann adds bob to Acme as reader
    And ann adds cat to Acme as reader
    And ann grants bob level 112 in Acme
    And ann creates the group "Owners" in Acme
    And ann grants the group "Owners" level 120 in Acme
    Then bob cannot add eve to Acme as admin: LEVEL_TOO_LOW
    And bob cannot update bob in Acme as admin: LEVEL_TOO_LOW
    And bob cannot invite eve to Acme as admin: LEVEL_TOO_LOW
    And bob cannot invite eve to Acme as reader into the group "Owners": LEVEL_TOO_LOW
    And bob cannot put cat in the group "Owners" in Acme: LEVEL_TOO_LOW
    And bob cannot grant cat level 113 in Acme: LEVEL_TOO_LOW
    But bob can grant cat level 112 in Acme

  Scenario: Nor by taking a ceiling away
    Given ann grants bob level 112 in Acme
    And ann adds cat to Acme as admin
    And ann creates the group "Held" in Acme
    And ann puts cat in the group "Held" in Acme
    And ann limits the group "Held" to level 64 in Acme
    And ann adds eve to Acme as guest for 1 hour
    And ann grants eve level 127 in Acme
    Then bob cannot remove the limit on the group "Held" in Acme: LEVEL_TOO_LOW
    And bob cannot limit the group "Held" to level 120 in Acme: LEVEL_TOO_LOW
    And bob cannot take cat out of the group "Held" in Acme: LEVEL_TOO_LOW
    And bob cannot delete the group "Held" in Acme: LEVEL_TOO_LOW
    And bob cannot update eve in Acme as reader: LEVEL_TOO_LOW
    And cat has level 64 in Acme
    But bob can limit the group "Held" to level 112 in Acme

  Scenario: Nobody lowers or removes someone who holds more
    Given ann grants bob level 112 in Acme
    And ann adds cat to Acme as admin
    And System adds eve to the platform as admin
    Then bob cannot remove cat from Acme: LEVEL_TOO_LOW
    And bob cannot update cat in Acme as reader: LEVEL_TOO_LOW
    And bob cannot limit cat to level 16 in Acme: LEVEL_TOO_LOW
    And bob cannot limit all members to level 112 in Acme: LEVEL_TOO_LOW
    And bob cannot limit eve to level 16 in Acme: LEVEL_TOO_LOW
    And bob cannot add eve to Acme as guest for 1 hour: LEVEL_TOO_LOW
    And bob cannot remove the grant to the platform administrators in Acme: LEVEL_TOO_LOW
    And the events of Acme are: 1 workspace-creation, 2 grant-creation, 3 member-creation

  Scenario Outline: A stranger cannot tell a workspace from none
    Then eve cannot read <place>: WORKSPACE_NOT_FOUND saying "there is no such workspace, or you have no access to it"
    And eve cannot add nobody to <place> as root: WORKSPACE_NOT_FOUND
    And eve cannot accept the invite to <place>: INVITE_NOT_FOUND
    And eve cannot decline the invite to <place>: INVITE_NOT_FOUND
    And eve can check their own level in <place>
    And the answer shows:
      | level   | 0                |
      | because | no grant applies |

    Examples:
      | place      |
      | Acme       |
      | Nowhere    |
      | a registry |

  Scenario: Nor by leaving, or by expiring
    Given System adds cat to the platform as admin
    And ann adds cat to Acme as reader
    And ann limits all members to level 112 in Acme
    And soon cat can list the events of Acme
    Then cat cannot leave Acme: LEVEL_TOO_LOW
    And cat cannot update cat in Acme as guest for 1 hour: LEVEL_TOO_LOW

  Scenario: Nor by taking a ceiling from someone who is invited
    Given ann grants bob level 112 in Acme
    And ann limits cat to level 32 in Acme
    And ann invites cat to Acme as admin
    And ann creates the group "Held" in Acme
    And ann limits the group "Held" to level 32 in Acme
    And ann invites eve to Acme as admin into the group "Held"
    Then bob cannot remove the limit on cat in Acme: LEVEL_TOO_LOW
    And bob cannot delete the group "Held" in Acme: LEVEL_TOO_LOW

  Scenario: A platform administrator who is appointed again revives nothing
    Given System adds cat to the platform as admin
    And soon cat can prefer Acme
    And cat invites eve to Acme as admin
    When System removes cat from the platform
    And System adds cat to the platform as admin
    Then the invites of Acme are: eve (cancelled)
    And the preferred workspace of cat is none
